"""Checks that hold for a ledger in any place. Scripts on other platforms import them too."""

import contextlib
import itertools
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import pyarrow as pa

from spark_voterank._engines.ledger import Job, Run
from spark_voterank._events import Events
from spark_voterank._output.ledger.place import LedgerPlace

VERSION_1 = Path(__file__).parent / "release/stored/05fe813"


class Killed(BaseException):
    pass


def record(name, engine, time, campaign=""):
    job = Job(campaign)
    seeds = pa.array([f"{campaign}{time}-{rank}" for rank in range(3)])
    LedgerPlace(name, job, engine).add(Run(time, "select", job, 10, "degree", seeds), Events())
    return {(time, campaign, "select"): seeds.to_pylist()}


def records(name, engine):
    runs = LedgerPlace(name, Job(), engine).ledger.runs
    assert all(run.is_whole for run in runs)
    return {run.key: run.seeds.to_pylist() for run in runs}


@contextlib.contextmanager
def killed_at(step, calls):
    """Die just before or just after one of these calls. All later ones fail too, so that nothing can clean up."""
    steps = itertools.count()

    def check():
        if next(steps) >= step:
            raise Killed

    def mortal(real):
        def call(*arguments, **named):
            check()
            result = real(*arguments, **named)
            check()
            return result

        return call

    with contextlib.ExitStack() as patches:
        for owner, names in calls.items():
            for name in names.split():
                patches.enter_context(mock.patch.object(owner, name, mortal(getattr(owner, name))))
        yield


def check_every_kill(engine, calls, prepared):
    """`prepared(step)` names a new ledger, and gives the records that it holds. Return the number of kills."""
    for step in itertools.count():
        name, earlier = prepared(step)
        with contextlib.suppress(Killed), killed_at(step, calls):
            record(name, engine, 1)
            return step
        assert earlier.items() <= records(name, engine).items()
        added = record(name, engine, 1)
        assert records(name, engine) == earlier | added
    raise AssertionError


def check_kills_on_a_store(engine, folder, ending="csv"):
    store = engine.store_for(folder)

    def prepared(step, is_new):
        name = f"{folder}/{is_new}-{step}.{ending}"
        if not is_new:
            store.write(name, (VERSION_1 / f"ledger.{ending}").read_bytes())
        return name, records(name, engine)

    calls = {type(store): "write replace delete copy_access"}
    for is_new in (True, False):
        assert check_every_kill(engine, calls, lambda step, is_new=is_new: prepared(step, is_new)) >= 6


def check_kills_in_a_catalog(engine, spark, table_format):
    def new(step):
        return f"table:new_{step}", {}

    def of_version_1(step):
        spark.read.parquet(str(VERSION_1 / "ledger.parquet")).write.saveAsTable(f"old_{step}", table_format)
        earlier = records(f"table:old_{step}", engine)
        assert len(earlier) == 3
        return f"table:old_{step}", earlier

    calls = {type(spark.catalog): "createTable", type(spark.range(1).write): "insertInto saveAsTable"}
    assert (check_every_kill(engine, calls, new), check_every_kill(engine, calls, of_version_1)) == (4, 2)


def check_twelve_side_by_side(name, engine):
    with ThreadPoolExecutor(12) as jobs:
        added = list(jobs.map(lambda job: record(name, engine, 1, f"campaign {job}"), range(12)))
    assert records(name, engine) == {key: seeds for one in added for key, seeds in one.items()}
