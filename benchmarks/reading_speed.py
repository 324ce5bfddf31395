"""Other ways to give the same log, each against a plain `select` of it as CSV in the same run, on the local engine.

python benchmarks/reading_speed.py ROWS [--only CASE ...] [--repeats N]

Each case has a process of its own. Its time runs from the import of the package to the seeds, so it leaves out the
making of a Python object. A case that leaves the graph as it is must give the plain case's seeds.
"""

import argparse
import gzip
import json
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
from make_log import ROWS, make_log
from measuring import HERE, measure, record

TOP = 1000
TIMED = {"time_column": "time", "since": "2025-01-01"}
OTHER_GRAPHS = ("exclusions", "node-table", "text-ids", "merge-ids")  # or with their ties in another order

Job = tuple[object, dict[str, object]]  # the edges, and the options


def csv(table: pa.Table, path: Path) -> Path:
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return path


def ends(log: pa.Table) -> pa.Table:
    return log.select(["src", "dst"])


def plain(log: pa.Table, folder: Path) -> Job:
    return csv(ends(log), folder / "edges.csv"), {}


def timed(spelling: str | None, **options: object) -> Callable[[pa.Table, Path], Job]:
    def job(log: pa.Table, folder: Path) -> Job:
        seconds = log["time"].cast(pa.timestamp("s"), safe=False)
        times = pc.strftime(seconds, spelling) if spelling else seconds.cast(pa.int64())
        return csv(ends(log).append_column("time", times), folder / "log.csv"), TIMED | options

    return job


def stored(name: str, store: Callable[[Path, bytes], object]) -> Callable[[pa.Table, Path], Job]:
    def job(log: pa.Table, folder: Path) -> Job:
        store(folder / name, csv(ends(log), folder / "edges.csv").read_bytes())
        return folder / name, {}

    return job


def write_zip(path: Path, content: bytes) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("edges.csv", content)


def json_lines(log: pa.Table, folder: Path) -> Job:
    ends(log).to_pandas().to_json(folder / "edges.jsonl", orient="records", lines=True)
    return folder / "edges.jsonl", {}


def pairs(log: pa.Table) -> list[tuple[int, int]]:
    return list(zip(log["src"].to_pylist(), log["dst"].to_pylist(), strict=True))


def networkx_graph(log: pa.Table, _: Path) -> Job:
    import networkx

    return networkx.DiGraph(pairs(log)), {}


def sparse_matrix(log: pa.Table, _: Path) -> Job:
    import scipy.sparse

    nodes, places = np.unique([log["src"], log["dst"]], return_inverse=True)
    entries = (np.ones(len(log)), tuple(places.reshape(2, -1)))
    return scipy.sparse.csr_matrix(entries, shape=(len(nodes), len(nodes))), {}


def exclusions(log: pa.Table, folder: Path) -> Job:
    """A list as long as a third of the log, most of which the graph lacks."""
    listed = csv(pa.table({"id": np.arange(0, len(log), 3)}), folder / "excluded.csv")
    return plain(log, folder)[0], {"exclude": listed}


def node_table(log: pa.Table, folder: Path) -> Job:
    ids = np.arange(max(len(log) // 3, pc.max(log["src"]).as_py() + 1, pc.max(log["dst"]).as_py() + 1))
    listed = csv(pa.table({"id": ids, "cost": ids % 97 + 1.25, "region": (ids % 20).astype(str)}), folder / "nodes.csv")
    return plain(log, folder)[0], {"vertices": listed, "cost_column": "cost", "segment_column": "region"}


def text_ids(**options: object) -> Callable[[pa.Table, Path], Job]:
    def job(log: pa.Table, folder: Path) -> Job:
        named = {
            end: pc.binary_join_element_wise("user", log[end].cast(pa.string()), "@example.org", "")
            for end in ("src", "dst")
        }
        return csv(pa.table(named), folder / "edges.csv"), options

    return job


FILES = {
    "plain": plain,
    "epoch": timed(None),
    "iso": timed("%Y-%m-%dT%H:%M:%S"),
    "iso-offset": timed("%Y-%m-%dT%H:%M:%S+01:00"),
    "iso-utc": timed("%Y-%m-%d %H:%M:%S UTC"),
    "zone": timed("%Y-%m-%d %H:%M:%S", time_zone="Europe/Paris"),
    "day-first": timed("%d/%m/%Y"),
    "day-first-clock": timed("%d/%m/%Y %H:%M:%S"),
    "month-first-clock": timed("%m/%d/%Y %I:%M %p"),
    "month-names": timed("%d %b %Y %H:%M:%S"),
    "compact": timed("%Y%m%d%H%M%S"),
    "time-format": timed("%Y.%m.%d-%H.%M.%S", time_format="%Y.%m.%d-%H.%M.%S"),
    "gzip": stored("edges.csv.gz", lambda path, content: path.write_bytes(gzip.compress(content, 1))),
    "zip": stored("edges.zip", write_zip),
    "utf-16": stored("wide.csv", lambda path, content: path.write_text(content.decode(), "utf-16")),
    "json-lines": json_lines,
    "exclusions": exclusions,
    "node-table": node_table,
    "text-ids": text_ids(),
    "merge-ids": text_ids(merge_ids=True),
}
OBJECTS = {
    "pairs": lambda log, _: (pairs(log), {}),
    "pandas": lambda log, _: (ends(log).to_pandas(), {}),
    "networkx": networkx_graph,
    "scipy": sparse_matrix,
}


def run_case(case: str, folder: Path) -> None:
    if case in OBJECTS:
        edges, options = OBJECTS[case](pyarrow.parquet.read_table(folder / "log.parquet"), folder)
    else:
        edges, options = json.loads((folder / "job.json").read_text())
    started = time.perf_counter()
    from spark_voterank import voterank

    seeds = voterank(edges, top=TOP, directed=True, engine="local", **options)
    print(json.dumps({"seconds": time.perf_counter() - started, "scores": seeds["score"].tolist()}))


def main(options: argparse.Namespace, folder: Path) -> None:
    log = make_log(-(-options.rows // ROWS))
    log = log.take(np.linspace(0, len(log) - 1, options.rows).astype(np.int64))
    pyarrow.parquet.write_table(log, folder / "log.parquet")
    results = {}
    for case in dict.fromkeys(["plain", *options.only]):
        if case in FILES:
            (folder / "job.json").write_text(json.dumps(FILES[case](log, folder), default=str))
        command = (HERE / "reading_speed.py", options.rows, "--child", case, folder)
        runs = [measure(*command, source=options.source) for _ in range(options.repeats)]
        results[case] = json.loads(runs[0].output)
        seconds = results[case]["seconds"] = median(json.loads(run.output)["seconds"] for run in runs)
        assert case in OTHER_GRAPHS or results[case]["scores"] == results["plain"]["scores"], case
        ratio = seconds / results["plain"]["seconds"]
        record("reading_speed", rows=options.rows, case=case, seconds=seconds, to_plain=ratio, gb=runs[0].python_gb)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("rows", type=int)
    parser.add_argument("--only", nargs="+", choices=[*FILES, *OBJECTS], default=[*FILES, *OBJECTS])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--source", type=Path, default=HERE.parent, help="the folder that holds the package")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        run_case(arguments.child[0], Path(arguments.child[1]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(arguments, Path(scratch))
