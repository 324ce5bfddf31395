import pandas as pd
import pytest
from helpers import read
from samples import write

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
