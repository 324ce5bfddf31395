"""How a ledger is stored: no kill, rival job, full disk, spreadsheet or earlier release may cost it a record."""

import errno
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import ledgers
import pandas as pd
import pytest
from helpers import CLUBS, MESSAGES

from spark_voterank import load, select
from spark_voterank._engines.storage import LocalStore
from spark_voterank._output.files.writing import Writer

DATES = ["2026-02-16", "2026-03-02", "2026-03-16", "2026-03-30"]
JOB = ("select", MESSAGES, *shlex.split("--time-column sent --top 3 --method degree --rest 5w"))
LOG = {"time_column": "sent", "method": "degree", "engine": "local"}


@pytest.fixture
def engine():
    with load(CLUBS, engine="local") as network:
        yield network._loaded.engine


@pytest.fixture
def spark_engine(spark):
    with load(CLUBS, engine="spark") as network:
        yield network._loaded.engine


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_kill_at_any_step_keeps_a_files_records(engine, tmp_path, ending):
    ledgers.check_kills_on_a_store(engine, str(tmp_path), ending)


def test_a_kill_at_any_step_keeps_a_plain_tables_records(spark, spark_engine):
    ledgers.check_kills_in_a_catalog(spark_engine, spark, "parquet")


def test_a_job_that_is_killed_in_mid_write_leaves_the_ledger_unlocked(cli):
    first = cli(*JOB, "--ledger", "l.csv", "--as-of", DATES[0]).ids
    words = [*map(str, JOB), "--ledger", "l.csv", "--as-of", DATES[1]]
    dying = "LocalStore.replace = lambda *_: os.kill(os.getpid(), 9)"
    script = f"import os; from spark_voterank._engines.storage import LocalStore; {dying}\n"
    script += f"from spark_voterank._cli import main; main({words!r})"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == -9
    second = cli(*words).ids
    assert pd.read_csv("l.csv").id.tolist() == first + second
    assert not list(Path().glob(".*.draft"))


def test_twelve_jobs_side_by_side_keep_twelve_records(tmp_path):
    words = [sys.executable, "-m", "spark_voterank", *map(str, JOB), "--as-of", DATES[0], "--ledger", "new/l.csv"]
    jobs = [subprocess.Popen([*words, "--campaign", str(job), "-o", f"{job}.csv"], cwd=tmp_path) for job in range(12)]
    assert [job.wait() for job in jobs] == [0] * 12
    recorded = pd.read_csv(tmp_path / "new/l.csv").groupby("campaign").id.apply(list).to_dict()
    assert recorded == {job: pd.read_csv(tmp_path / f"{job}.csv").id.tolist() for job in range(12)}


def test_twelve_threads_keep_twelve_records_in_parquet(engine, tmp_path):
    ledgers.check_twelve_side_by_side(str(tmp_path / "l.parquet"), engine)


def test_a_full_disk_gives_out_no_seeds_without_their_record(cli, monkeypatch):
    job = (*JOB, "--ledger", "l.csv", "-o", "seeds.csv", "--overwrite", "--as-of")
    cli(*job, DATES[0])
    before, write = {name: Path(name).read_bytes() for name in ("l.csv", "seeds.csv")}, LocalStore.write

    def filling_up(store, path, content, **options):
        if ".l.csv" in path and len(content) > 1:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(store, path, content, **options)

    monkeypatch.setattr(LocalStore, "write", filling_up)
    assert cli(*job, DATES[1]).code == 1
    assert {name: Path(name).read_bytes() for name in before} == before


def test_a_run_that_dies_after_its_record_is_superseded_by_its_retry(cli, monkeypatch, engine):
    job = (*JOB, "--ledger", "l.csv", "-o", "seeds.csv", "--as-of", DATES[0])
    with monkeypatch.context() as patch:
        patch.setattr(Writer, "write", lambda *_: 1 / 0)
        assert cli(*job, "--top", 5).code == 1
    before = Path("l.csv").read_bytes()
    assert cli(*job).code == 0
    assert Path("l.csv").read_bytes().startswith(before)
    assert list(ledgers.records("l.csv", engine).values()) == [pd.read_csv("seeds.csv").id.tolist()]


@pytest.mark.parametrize("other", [("-o", "other.csv"), ("--candidates", "some.txt")])
def test_a_second_campaign_is_refused_until_it_is_named(cli, other, engine):
    Path("some.txt").write_text("\n".join(pd.read_csv(MESSAGES).sender.unique()[:50]))
    job = (*JOB, "--ledger", "l.csv", "--as-of", DATES[0])
    cli(*job)
    assert cli(*job, *other).refused("--campaign", "--allow replaced-record", other[1])
    assert cli(*job, *other, "--campaign", "=north").code == 0
    first, second = ledgers.records("l.csv", engine).items()
    assert (first[0][1], second[0][1]) == ("", "=north")
    assert not set(first[1]) & set(second[1])
    assert cli(*job).ids == first[1], "a retry is not moved by the other campaign"
    assert cli(*job, *other, "--overwrite", "--allow", "replaced-record").code == 0


def test_a_graph_or_candidates_in_memory_tell_campaigns_apart(tmp_path):
    log = pd.read_csv(MESSAGES)
    options = {"top": 2, "as_of": DATES[0], "ledger": tmp_path / "l.csv", **LOG}
    senders = log.sender.unique().tolist()
    for _ in range(2):
        select(log, candidates=senders[:20], **options)
    with pytest.raises(ValueError, match="number of edges"):
        select(log[::2], candidates=senders[:20], **options)
    with pytest.raises(ValueError, match="candidates= was a list of 20"):
        select(log, candidates=senders[20:40], **options)


def test_a_run_says_when_its_ledger_or_campaign_is_new_and_what_it_supersedes(cli):
    job = (*JOB, "--ledger", "l.csv", "--as-of", DATES[0], "--campaign")
    assert "l.csv is a new ledger" in cli(*job, "north").err
    assert "with the same seeds" in cli(*job, "north").err
    assert "with other seeds" in cli(*job, "north", "--top", 2).err
    assert "'North' is new to l.csv, which has 'north'" in cli(*job, "North").err


def test_a_retry_from_another_folder_is_the_same_job(cli, monkeypatch):
    cli(*JOB, "--ledger", "l.csv", "-o", "seeds.csv", "--as-of", DATES[0])
    Path("below").mkdir()
    monkeypatch.chdir("below")
    assert cli(*JOB, "--ledger", "../l.csv", "-o", "../seeds.csv", "--overwrite", "--as-of", DATES[0]).code == 0


def test_a_rest_spans_campaigns_in_either_order(cli):
    later = cli(*JOB, "--ledger", "l.csv", "--campaign", "a", "--as-of", DATES[1]).ids
    assert set(later) & set(cli(*JOB[:-2], "--as-of", DATES[0]).ids)
    assert not set(later) & set(cli(*JOB, "--ledger", "l.csv", "--campaign", "b", "--as-of", DATES[0]).ids)


def test_a_rest_outlasts_a_change_in_how_ids_are_exported(tmp_path):
    log = pd.DataFrame([(hub, 100 + leaf, leaf) for hub in (42, 43) for leaf in range(51 - hub)], columns=list("abt"))
    options = {"top": 1, "time_column": "t", "time_unit": "s", "directed": True, "ledger": tmp_path / "l.csv"}
    assert select(log.assign(a=log.a.map("{:05}".format), b=log.b.map(str)), until=9, **options).id[0] == "00042"
    assert select(log, until=10, rest="1d", **options).id[0] == 43


def test_a_retyped_header_and_blank_lines_do_no_harm(cli, engine):
    earlier = ledgers.record("l.csv", engine, 1)
    header, rows = Path("l.csv").read_text().split("\n", 1)
    Path("l.csv").write_text(f"{header.upper().replace(',', ' , ')}\n\n{rows.rstrip()}")
    added = ledgers.record("l.csv", engine, 2)
    assert ledgers.records("l.csv", engine) == earlier | added


def test_a_rounded_id_that_should_be_resting_is_refused(cli):
    first = cli(*JOB, "--ledger", "l.csv", "--as-of", DATES[0]).ids
    Path("l.csv").write_text(Path("l.csv").read_text().replace(first[0], "4.47701E+11"))
    assert cli(*JOB, "--ledger", "l.csv", "--as-of", DATES[1]).refused("4.47701E+11", "spreadsheet")


SAVED = {
    "as it was": None,
    "with semicolons": {"sep": ";", "decimal": ",", "encoding": "cp1252", "lineterminator": "\r\n"},
    "with a byte-order mark": {"encoding": "utf-8-sig", "lineterminator": "\r\n"},
    "as Unicode text": {"sep": "\t", "encoding": "utf-16"},
    "all in quotes": {"quoting": 1},
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("version", [1, 2])
def test_a_ledger_that_a_spreadsheet_saved_keeps_its_records_and_notes(cli, engine, way, version):
    shutil.copy(ledgers.VERSION_1 / "ledger.csv", "l.csv")
    if version == 2:
        ledgers.record("l.csv", engine, 1)
    shutil.copy("l.csv", "clean.csv")
    if SAVED[way]:
        rows = pd.read_csv("l.csv").sort_values("id")
        rows.insert(0, "notes", ['café, "later";\n=no', *[None] * (len(rows) - 1)])
        rows.reindex([*rows.index, -1]).to_csv("l.csv", index=False, **SAVED[way])
    found, clean = (cli(*JOB, "--ledger", name, "--as-of", DATES[3]) for name in ("l.csv", "clean.csv"))
    assert (found.ids, "Resting" in found.err) == (clean.ids, True)
    assert ledgers.records("l.csv", engine) == ledgers.records("clean.csv", engine)
    if SAVED[way]:
        assert pd.read_csv("l.csv").notes.dropna().tolist() == ['café, "later";\n=no']


@pytest.mark.parametrize(
    "place", ["l.csv", "l.parquet", pytest.param("table:`default`.`version_1`", marks=pytest.mark.spark)]
)
def test_version_1_opens_whole(cli, request, place):
    stored = pd.read_parquet(ledgers.VERSION_1 / "ledger.parquet")
    if place.startswith("table:"):
        spark = request.getfixturevalue("spark")
        spark.read.parquet(str(ledgers.VERSION_1 / "ledger.parquet")).write.saveAsTable("version_1")
    else:
        shutil.copy(ledgers.VERSION_1 / f"ledger{Path(place).suffix}", place)
    flags = "--time-column sent --period 14d --top 5 --mu 0.2 --runs 30 --recipes busiest --no-hindsight --rest 6w"
    flags += " --engine spark" * place.startswith("table:")
    found = cli("backtest", MESSAGES, *shlex.split(flags), "--ledger", place, "--as-of", DATES[2], "--json").json
    assert not {seed["id"] for seed in found["seeds"]} & set(stored.id)
    assert found["last_time"]["forecast"] == stored.forecast.dropna().iloc[-1]
    if place.startswith("table:"):
        rows = spark.table("version_1").toPandas()
    else:
        rows = pd.read_csv(place, float_precision="round_trip") if place == "l.csv" else pd.read_parquet(place)
    kept = rows[rows.format_version == 1][stored.columns].sort_values(["time", "command", "rank"], ignore_index=True)
    pd.testing.assert_frame_equal(kept.fillna(0), stored.fillna(0), check_dtype=False, check_exact=True)


def test_a_users_own_tables_are_left_alone(spark, cli, tmp_path):
    def location(table):
        return spark.sql(f"describe extended {table}").where("col_name in ('Type', 'Location')").collect()

    spark.range(3).write.saveAsTable("mine_draft")
    spark.range(3).write.saveAsTable("outside", path=str(tmp_path / "outside"))
    before = location("outside")
    job = (*JOB, "--engine", "spark", "--ledger", "table:mine", "-o", "table:outside", "--overwrite", "--as-of")
    for date in DATES[:2]:
        assert cli(*job, date).code == 0
        assert location("outside") == before
    assert spark.table("mine_draft").count() == 3
    assert spark.table("mine").count() == 6
    assert pd.read_parquet(tmp_path / "outside").id.tolist() == [row.id for row in spark.table("outside").collect()]


def test_files_that_outlive_their_table_are_found_again(spark, spark_engine):
    home = spark.catalog.getDatabase("default").locationUri
    spark.read.parquet(str(ledgers.VERSION_1 / "ledger.parquet")).write.parquet(f"{home}/forgotten")
    ledgers.record("table:forgotten", spark_engine, 1)
    assert len(ledgers.records("table:forgotten", spark_engine)) == 4


def test_records_that_version_1_left_in_its_draft_are_not_passed_over(spark, cli):
    spark.read.parquet(str(ledgers.VERSION_1 / "ledger.parquet")).write.saveAsTable("stranded_draft")
    job = (*JOB, "--engine", "spark", "--ledger", "table:stranded", "--as-of", DATES[2])
    assert cli(*job).refused("stranded_draft", "rename it to stranded")
    spark.sql("alter table stranded_draft rename to stranded")
    assert "Resting" in cli(*job).err


def test_a_killed_outputs_files_do_not_block_its_retry(spark, cli):
    spark.range(1).write.parquet(f"{spark.catalog.getDatabase('default').locationUri}/half_written")
    assert cli(*JOB[:-2], "--engine", "spark", "-o", "table:half_written", "--overwrite").code == 0
    assert spark.table("half_written").count() == 3


@pytest.mark.parametrize("ledger", ["table:`Seeds`", "table:seeds_manifest"])
def test_an_output_table_cannot_be_the_ledger(cli, ledger):
    assert cli(*JOB, "--as-of", DATES[0], "--ledger", ledger, "-o", "table:seeds").refused("a name of its own")
