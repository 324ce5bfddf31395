"""For mypy, not to be run. Each `type: ignore` marks an error that it must find, as strict mode reports unused ones."""

from pathlib import Path

import pandas
import pyspark.sql
from typing_extensions import assert_type

from spark_voterank import Network, compare, load, plan, run, select, simulate, stats, voterank
from spark_voterank.options import SelectKeywords
from spark_voterank.results import Comparison, Experiments, Plan, Simulation, Statistics


def results_are_inferred(in_spark: pyspark.sql.DataFrame, in_pandas: pandas.DataFrame) -> None:
    assert_type(voterank(in_pandas, top=5), pandas.DataFrame)
    assert_type(voterank("edges.csv", 5), pandas.DataFrame)
    keywords: SelectKeywords = {"top": 5, "directed": True}
    assert_type(voterank("edges.csv", **keywords), pandas.DataFrame)
    assert_type(voterank(in_spark, top=5), pyspark.sql.DataFrame)
    assert_type(select([(1, 2)], fraction=0.1, method="degree"), pandas.DataFrame)
    assert_type(load(Path("edges.csv")), Network[pandas.DataFrame])
    with load(in_spark, directed=True) as network:
        seeds = assert_type(select(network, top=5), pyspark.sql.DataFrame)
        assert_type(assert_type(simulate(network, seeds, runs=10), Simulation).final_scale, float)
        assert_type(assert_type(compare(network, top=5), Comparison).results[0].method, str)
        assert_type(assert_type(plan(network, reach=0.1), Plan).seeds_needed, int)
        assert_type(assert_type(stats(network), Statistics).tables["stats"], pandas.DataFrame)
    assert_type(run("job.toml", runs=10), Experiments)


def mistakes_are_rejected() -> None:
    voterank("edges.csv", tpo=5)  # type: ignore
    select("edges.csv", top="5")  # type: ignore
    load("edges.csv", top=5)  # type: ignore
    simulate("edges.csv", [1], rums=10)  # type: ignore
    compare("edges.csv", top=5, mu="high")  # type: ignore
    stats(42)  # type: ignore
    run("job.toml", runs=0.5)  # type: ignore
    print(stats("edges.csv").clusterin)  # type: ignore
