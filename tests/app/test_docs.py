import doctest
import re

import api_reference
import option_reference
import pytest
import servers
from helpers import ROOT
from pages import GUIDES, PAGES, blocks_of, copy_the_clone, outputs_of, words_of

from spark_voterank import __version__, api
from spark_voterank._algorithms.ranking.names import METHOD_NAMES
from spark_voterank._algorithms.spreading.models import MODELS
from spark_voterank._cli.arguments import build_parser
from spark_voterank._commands.registry import COMMANDS
from spark_voterank._options.declaration import flag

SLOW = pytest.mark.slow_platform
ON_SPARK = {"README.md": "spark", "rank-every-node.md": "spark", "databricks.md": "connect", "cluster.md": None}
WITH_CODE = [page for page in PAGES if any(block.language in ("python", "console") for block in blocks_of(page))]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    copy_the_clone(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def without_timings(text):
    return re.sub(r"<?[\d.]+ s\b", "", text)


def assert_prints_what_it_shows(page, spark=None, *, slow=False):
    outputs = list(outputs_of(page, spark, slow=slow))
    assert outputs
    for code, shown, printed in outputs:
        assert without_timings(printed).split() == without_timings(shown).split(), code


@pytest.mark.parametrize("page", [page for page in WITH_CODE if page.name not in ON_SPARK], ids=lambda page: page.name)
def test_a_page_prints_what_it_shows(clone, page):
    if page.name == "networkx.md":
        pytest.importorskip("networkx", minversion="3.2")
    assert_prints_what_it_shows(page)
    if page.name == "tutorial.md":
        assert {picture.name for picture in clone.glob("*.png")} == set(
            re.findall(r"!\[.*\]\((.*)\)", page.read_text())
        )


@pytest.mark.parametrize(
    ("name", "slow"),
    [
        *((name, False) for name in ("README.md", "rank-every-node.md", "databricks.md")),
        *(pytest.param(name, True, marks=SLOW) for name in ("README.md", "cluster.md")),
    ],
)
def test_a_page_on_spark_prints_what_it_shows(spark, request, clone, name, slow):
    (page,) = (page for page in WITH_CODE if page.name == name)
    try:
        assert_prints_what_it_shows(page, ON_SPARK[name] and request.getfixturevalue(ON_SPARK[name]), slow=slow)
    finally:
        servers.stop(clone / ".cluster")


def test_every_guide_opens_with_code_that_runs_on_the_examples():
    for guide in GUIDES:
        first = blocks_of(guide)[0]
        assert (first.language in ("python", "console"), "examples/" in first.text) == (True, True), guide


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_block_that_is_not_run_says_why_and_its_commands_parse(page):
    for block in blocks_of(page):
        assert block.language in ("python", "console", "text", "pycon") or re.match("slow$|not run: ", block.mark)
        if block.language == "sh":
            script = block.text.replace("jobs/select_seeds.py", "\nspark-voterank select").replace("\\\n", " ")
            for command in re.findall("^spark-voterank (.*)", script, re.MULTILINE):
                build_parser().parse_args(words_of(command))


def test_the_changelog_opens_with_this_version():
    assert re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[1] == __version__


def test_the_api_reference_is_current():
    assert api_reference.PAGE.read_text("utf-8") == api_reference.page(), "run make generate"
    assert option_reference.PAGE.read_text("utf-8") == option_reference.page(), "run make generate"


@pytest.mark.parametrize("command", [None, *COMMANDS.values()], ids=lambda command: command and command.name)
def test_help_opens_with_an_example_that_parses_and_lists_the_methods_and_models(cli, command):
    shown = cli(*([command.name, "--help-all"] if command else ["--help"])).out
    example = re.match(r"usage: .*\n\nexample:\n  spark-voterank (.*)", shown)[1]
    assert build_parser().parse_args(example.split()).command is (command or COMMANDS["select"])
    words = set(re.findall(r"[\w-]+", shown))
    options = command.options if command else ("method", "model")
    assert set(METHOD_NAMES) <= words or not {"method", "methods"} & set(options)
    assert set(MODELS) <= words or "model" not in options


def flags_in(help_):
    return set(re.findall(r"(?:^  |, )(--[\w-]+)", help_, re.MULTILINE))


@pytest.mark.parametrize("command", COMMANDS.values(), ids=lambda command: command.name)
def test_help_shows_the_usual_options_and_help_all_the_rest(cli, command):
    usual, every = (flags_in(cli(command.name, one).out) for one in ("--help", "--help-all"))
    assert {*command.usual.split(), "--help-all"} <= usual < every
    assert len(usual - {"--help", "--help-all"}) <= 15
    assert {option.repeated_flag or flag(name) for name, option in command.options.items()} <= every


def test_the_architecture_page_names_every_package():
    page = (ROOT / "docs/architecture.md").read_text()
    packages = {path.parent.name for path in (ROOT / "spark_voterank").glob("*/**/__init__.py")}
    assert sorted(name for name in packages if f"{name}/" not in page) == []


def test_the_docstrings_examples():
    failed, tried = doctest.testmod(api)
    assert (failed, tried > 5) == (0, True)


def anchors_of(page):
    prose = re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall("^#+ (.*)", prose, re.M)}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "examples/README.md"], ids=lambda page: page.name)
def test_links_lead_to_a_page_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"


def test_the_readme_leads_to_every_page():
    linked = {(ROOT / link).resolve() for link in re.findall(r"\]\(([^)#]+)", (ROOT / "README.md").read_text())}
    assert {page.resolve() for page in PAGES} - linked == {(ROOT / "README.md").resolve()}


def test_every_flag_has_a_row_of_its_own_with_a_meaning(cli):
    rows = re.findall(r"^\| (`--.*?) \| (.*?) \|", (ROOT / "docs/options.md").read_text(), re.MULTILINE)
    documented = [one for names, meaning in rows if meaning for one in re.findall(r"--[\w-]+", names)]
    every = set().union(*(flags_in(cli(name, "--help-all").out) for name in COMMANDS))
    assert set(documented) == every - {"--help", "--help-all"}


def test_the_manual_names_only_flags_that_there_are(cli):
    every = set().union(*(flags_in(cli(name, "--help-all").out) for name in COMMANDS))
    of_other_tools = {"--py-files", "--deploy-mode"}
    for page in PAGES:
        assert set(re.findall(r"`(--[\w-]+)", page.read_text())) - every - of_other_tools == set(), page
