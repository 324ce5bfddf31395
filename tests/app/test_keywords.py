"""A Python caller is told of keywords, and a user of the command line of flags."""

import logging
from pathlib import Path

import pytest
from helpers import FIGURE_1, warned

from spark_voterank import InputError, load, run, select, stats
from spark_voterank._app.keywords import with_keywords


@pytest.mark.parametrize("call", [load, stats])
def test_an_error_names_the_keyword(call):
    with pytest.raises(InputError, match=r"^A time window needs the edges' times\. Pass time_column=\.$"):
        call(FIGURE_1, since="2026-01-01")


def test_the_command_line_names_the_flag(cli):
    assert cli("stats", "edges.csv", "--since", "2026-01-01").refused("Pass --time-column.")


def test_a_warning_and_a_notice_name_the_keyword(caplog, tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\n1,2\n1,3\n")
    with caplog.at_level(logging.INFO, "spark_voterank"):
        _, warnings = warned(select, tmp_path / "edges.csv", top=3)
    assert "fill=True" in warnings["short-list"]
    assert "directed=True" in caplog.text
    assert "--" not in caplog.text + warnings["short-list"]


def test_the_users_own_text_stays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in ("a --top 5.csv", Path("--directed")):
        with pytest.raises(InputError, match=f"^{path} does not exist"):
            stats(path)
    with pytest.raises(InputError, match="no method '--top 5'"):
        select(FIGURE_1, 1, method="--top 5")
    Path("job.toml").write_text('"see --runs" = 1')
    with pytest.raises(InputError, match="unknown key 'see --runs'"):
        run("job.toml")


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("Pass --time-column with the column.", "Pass time_column= with the column."),
        ("Pass --allow twin-ids.", "Pass allow='twin-ids'."),
        ("Pass --top R or --fraction 0.5, or --all for all.", "Pass top=R or fraction=0.5, or all=True for all."),
        ("Pass --undirected or --no-header.", "Pass directed=False or header=False."),
        ("Pass --source-column from --target-column to.", "Pass source_column='from', target_column='to'."),
        ("Pass --source-column 2 --target-column 'a b'.", "Pass source_column=2, target_column='a b'."),
        ("Pass --source-column and --target-column.", "Pass source_column= and target_column=."),
        ("Lower --lambda (or --seed-file).", "Lower lambda_= (or seed_files=)."),
        ("The nodes' ids need --fill, as the edges' do.", "The nodes' ids need fill=True, as the edges' do."),
        ("Run spark-submit --master yarn. Pass --fill.", "Run spark-submit --master yarn. Pass fill=True."),
    ],
)
def test_a_flag_becomes_its_keyword(flags, keywords):
    assert with_keywords(flags) == keywords


@pytest.mark.parametrize(
    "message",
    [
        "The id '--top' is odd.",
        'The id "it\'s --top" is odd.',
        "Cannot read data/--top or --top.csv.",
        "Add its jar with --packages.",
        "Run spark-voterank select edges.csv --top 5 --directed",
    ],
)
def test_what_is_no_flag_of_the_call_stays(message):
    assert with_keywords(message) == message
