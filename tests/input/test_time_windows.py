import contextlib
import random
from datetime import datetime, timedelta, timezone

import pandas as pd
import pyarrow as pa
import pytest
from helpers import read
from samples import write

from spark_voterank._input.schema.time_spellings import DAY_FIRST, MONTH_FIRST, USUAL, TimeCells

HOURS = pd.date_range("2026-03-01", periods=6, freq="h", tz="UTC")
SPELLINGS = {
    "epoch": [int(hour.timestamp()) for hour in HOURS],
    "epoch with a fraction": [hour.timestamp() + 0.5 for hour in HOURS],
    "naive": HOURS.tz_localize(None),
    "zoned": HOURS.tz_convert("Asia/Tokyo"),
    "iso": HOURS.strftime("%Y-%m-%dT%H:%M:%S.123456789Z"),
}


def table(times):
    return pd.DataFrame({"src": range(len(times)), "dst": 99, "at": times})


def kept(graph, **window):
    return sorted(read(graph, time_column="at", **window)[0] - {99})


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_since_is_inside_and_until_is_not(tmp_path, spelling):
    edges = table(SPELLINGS[spelling])
    edges.to_csv(tmp_path / "e.csv", index=False)
    for graph in (edges, tmp_path / "e.csv"):
        assert kept(graph, since="2026-03-01T01:00", until="2026-03-01 13:00+09:00") == [1, 2, 3]
        assert kept(graph, since="2h", as_of="2026-03-01T05:00Z") == [3, 4]


def test_the_zone_applies_to_times_that_name_none():
    window = {"since": "2026-03-01T03:00", "time_zone": "Europe/Paris"}
    assert kept(table(SPELLINGS["epoch"]), **window) == [2, 3, 4, 5]
    assert kept(table(SPELLINGS["naive"]), **window) == [3, 4, 5]


def test_relative_times_count_back_from_now():
    now = pd.Timestamp.now("UTC")
    assert kept(table([now - pd.Timedelta(days=days) for days in (31, 29)]), since="30d") == [1]


@pytest.mark.parametrize("time", ["01/02/2026", "2026-02-30", "20260102", "1767225600000", "", "1 March"])
def test_an_ambiguous_time_is_an_error(cli, tmp_path, time):
    path = write(tmp_path / "e", f"src,dst,at\n1,2,2026-01-01\n2,3,{time}\n")
    assert cli("stats", path, "--time-column", "at").refused("line 3", "Write times as")
    assert not time or cli("stats", path, "--time-column", "at", "--since", time).refused("--since")


def test_the_window_and_its_zone_are_stated(cli, tmp_path):
    words = ("stats", write(tmp_path / "e", "src,dst,at\n1,2,2026-01-01\n"), "--time-column", "at")
    assert (
        "from 2025-12-02T00:00:00+00:00 to before 2026-01-02T00:00:00+00:00; times that name no zone are in UTC"
        in cli(*words, "--since", "31d", "--as-of", "2026-01-02").err
    )
    assert cli(*words, "--since", "2027-01-01").refused("no edges in the window")
    assert cli(*words, "--time-zone", "Mars/Olympus").refused("unknown")


@pytest.mark.parametrize(
    ("format_", "spelling"),
    [
        ("%d/%m/%Y %H:%M:%S", DAY_FIRST),
        ("%m/%d/%y %I:%M:%S %p", MONTH_FIRST),
        ("%a, %d %B %Y %H:%M:%S %z", USUAL),
        ("%Y-%m-%dT%H:%M:%S.%f%z", USUAL),
        ("%Y年%m月%d日 %H.%M.%S.000", "%Y年%m月%d日 %H.%M.%S.000"),
    ],
)
def test_dates_of_many_shapes_are_read_as_python_reads_them(format_, spelling):
    rng = random.Random(1)
    cells = []
    for _ in range(2000):
        zone = timezone(timedelta(minutes=rng.randrange(-720, 720, 15)))
        text = datetime.fromtimestamp(rng.randrange(3 * 10**9), zone).strftime(format_)
        cells.append(text.replace("28", rng.choice(["28", "29", "31"]), 1).removeprefix(rng.choice(["0", ""])))

    def expected(cell):
        with contextlib.suppress(ValueError):  # such as 31 April
            moment = datetime.strptime(cell, format_)
            return int(moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()) * 10**6

    assert TimeCells(pa.array(cells)).read(spelling, "UTC").to_pylist() == list(map(expected, cells))
