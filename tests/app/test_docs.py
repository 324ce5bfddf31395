import doctest
import re
import shlex
import shutil
import sys

import api_reference
import pytest
from helpers import ROOT

from spark_voterank import __version__, api
from spark_voterank._algorithms.ranking.names import METHOD_NAMES
from spark_voterank._algorithms.spreading.models import MODELS
from spark_voterank._cli.arguments import build_parser
from spark_voterank._commands.registry import COMMANDS
from spark_voterank._engines import choice
from spark_voterank._options.declaration import flag

README = (ROOT / "README.md").read_text()
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *(ROOT / "docs").glob("*.md")]


def check_commands(cli, monkeypatch, text):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    examples = re.findall(r"^\$ spark-voterank (.*)\n((?:[^$`\n].*\n|\n)*)", text, re.MULTILINE)
    assert len(examples) == len(re.findall(r"^\$ spark-voterank", text, re.MULTILINE)) > 0
    for command, shown in examples:
        finished = cli(*shlex.split(command))
        assert (finished.code, finished.out.strip()) == (0, shown.strip())


def test_the_readmes_commands_print_what_it_shows(cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    check_commands(cli, monkeypatch, README)


def test_every_block_of_the_tutorial_prints_what_it_shows(cli, tmp_path, monkeypatch, capsys):
    """A `python` block's output is the `text` block after it. A `console` block holds its own."""
    monkeypatch.setattr(choice, "_inside_spark", lambda: False)  # other tests leave a session running
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    page, names, printed = (ROOT / "docs/tutorial.md").read_text(), {}, ""
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```$", page, re.MULTILINE | re.DOTALL):
        shown = block if language == "text" else ""
        assert printed.split() == shown.split(), printed
        if language == "python":
            exec(block, names)
        elif language != "text":
            check_commands(cli, monkeypatch, block)
        printed = capsys.readouterr().out
    assert (printed, "network" in names) == ("", True)
    assert {picture.name for picture in tmp_path.glob("*.png")} == set(re.findall(r"!\[.*\]\((.*)\)", page))


@pytest.mark.parametrize("name", ["warnings.md", "networkx.md"])
def test_a_pages_opening_example_prints_what_it_shows(name, capsys):
    if name == "networkx.md":
        pytest.importorskip("networkx", minversion="3.2")
    code, shown = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)[:2]
    exec(code, {})
    assert capsys.readouterr().out == shown


def test_the_changelog_opens_with_this_version():
    assert re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[1] == __version__


def test_the_api_reference_is_current():
    assert api_reference.PAGE.read_text("utf-8") == api_reference.page(), "run make generate"


def test_the_api_reference_gives_each_keyword_once_and_everything_a_meaning():
    page = api_reference.page()
    keywords = re.findall(r"^\| `(\w+)`", page.partition("## Keywords")[2], re.MULTILINE)
    assert len(keywords) == len(set(keywords)) > 50
    assert not re.findall(r"^.*\|  \|$", page, re.MULTILINE)


@pytest.mark.parametrize("command", [None, *COMMANDS.values()], ids=lambda command: command and command.name)
def test_help_opens_with_an_example_that_parses_and_lists_the_methods_and_models(cli, command):
    shown = cli(*([command.name] if command else []), "--help").out
    example = re.match(r"usage: .*\n\nexample:\n  spark-voterank (.*)", shown)[1]
    assert build_parser().parse_args(example.split()).command is (command or COMMANDS["select"])
    words = set(re.findall(r"[\w-]+", shown))
    options = command.options if command else ("method", "model")
    assert set(METHOD_NAMES) <= words or not {"method", "methods"} & set(options)
    assert set(MODELS) <= words or "model" not in options


def test_the_architecture_page_names_every_package():
    page = (ROOT / "docs/architecture.md").read_text()
    packages = {path.parent.name for path in (ROOT / "spark_voterank").glob("*/**/__init__.py")}
    assert sorted(name for name in packages if f"{name}/" not in page) == []


def test_the_readmes_python_runs(spark, monkeypatch):
    monkeypatch.chdir(ROOT)
    (code,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    names = {"spark": spark}
    exec(code, names)
    assert names["seeds"].count() == names["result"].seeds == 5


def test_the_docstrings_examples():
    failed, tried = doctest.testmod(api)
    assert (failed, tried > 5) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_option_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    flags = {
        option.repeated_flag or flag(name) for command in COMMANDS.values() for name, option in command.options.items()
    }
    assert sorted(one for one in flags if one not in text) == []
