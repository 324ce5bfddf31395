"""The Spark engine with shards, bands and nominations forced to be tiny, and with ids that are hard to shard."""

import dataclasses

import naive
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import FIGURE_1, election_case, packed, random_graph, rows
from pyspark.sql import functions as F

from spark_voterank import InputError, load, select
from spark_voterank._algorithms.graph.packed import TYPES
from spark_voterank._engines.spark.election import rounds, two_hops
from spark_voterank._engines.spark.runtime import memory_limit
from spark_voterank._engines.spark.shards import blocks, cleaning, staged
from spark_voterank._engines.spark.shards.keys import distinct_nodes


@pytest.fixture
def tiny(spark, monkeypatch):
    """Sets about how many arcs a shard has."""
    monkeypatch.setattr(cleaning, "BAND_SIZE", 5)
    monkeypatch.setattr(rounds, "_FEWEST_NOMINEES", 0)
    monkeypatch.setattr(rounds, "CANDIDATES_FOR_EACH_SEED", 0.5)
    monkeypatch.setattr(rounds, "_COUNTED_ONE_BY_ONE", 2)
    monkeypatch.setattr(rounds, "_ONE_COUNTED_IN", 3)
    monkeypatch.setattr(rounds, "_CHEAP_TO_RECOUNT", 0)
    monkeypatch.setattr(two_hops, "_WORTH_SETTLING", 3)
    return lambda arcs: monkeypatch.setattr(memory_limit, "_TASK_BYTES", arcs * cleaning.BYTES_PER_ARC)


def shards_of(network):
    return network._loaded.graph._cleaned.shards


def assert_same_packing(edges, **options):
    ours, local = packed(edges, engine="spark", **options), packed(edges, **options)
    assert ours.ids.to_pylist() == local.ids.to_pylist()
    for name in TYPES:
        assert np.array_equal(getattr(ours, name), getattr(local, name)), name


@pytest.mark.parametrize("seed", [0, 5, 12, 19, 26, 33])
def test_tiny_shards_elect_as_the_naive_version_does(tiny, seed):
    edges, options = election_case(seed)
    options["top"] = min(options["top"], 4)
    tiny(len(edges))
    frame = pd.DataFrame(edges, columns=["src", "dst", "w"])
    assert rows(select(frame, engine="spark", driver_edges=12, **options)) == naive.voterank(edges, **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        (int, {}),
        (lambda node: node * 2**56 - 2**62, {"directed": True, "weight_column": "w"}),
        (lambda node: "é😀z"[node % 3] + str(node), {"probability_column": "p"}),
    ],
)
def test_tiny_shards_pack_as_the_local_engine_does(tiny, name, options):
    tiny(100)
    listed = [*random_graph(3, directed=True).edges, (4, 4), (50, 50)] * 2
    edges = [(name(a), name(b), 1 + a * b % 4, (a + 2 * b) % 10 / 10) for a, b in listed]
    assert_same_packing(pd.DataFrame(edges, columns=["src", "dst", "w", "p"]), **options)


def test_a_hub_larger_than_a_shard(tiny):
    tiny(60)
    edges = [*FIGURE_1, *((3, leaf) for leaf in range(100, 200))]
    with load(edges, engine="spark") as network:
        assert network._loaded.graph.counts.max_degree > shards_of(network).sharding.arcs_in_a_task
        assert rows(select(network, top=3, driver_edges=50)) == naive.voterank(edges, 3)
    assert_same_packing(edges)


def test_empty_shards(tiny):
    tiny(4)
    edges = [(0, 1), (1, 2)] * 5
    with load(edges, engine="spark") as network:
        assert 0 in [one.nodes for one in shards_of(network).sums]
        assert rows(select(network, top=1)) == naive.voterank(edges, 1)
        assert rows(select(network, top=3, method="degree")) == [(1, 2), (0, 1), (2, 1)]
    assert_same_packing(edges)


@pytest.mark.parametrize("step", [1, 16, 1000, 2**20, 2**32, 2**40])
@pytest.mark.parametrize("count", [2, 16, 37])
def test_sequential_and_clustered_ids_fill_the_shards_evenly(step, count):
    ids = np.concatenate([start + step * np.arange(20_000) for start in (0, -(2**62), 2**61)])
    sizes = np.bincount(blocks.shard_of(ids, count), minlength=count)
    assert sizes.max() < 1.1 * sizes.mean()


def test_clustered_ids_through_spark(tiny):
    tiny(70)
    edges = [tuple(node % 3 * 2**40 + node * 4096 for node in edge) for edge in random_graph(5).edges]
    assert rows(select(edges, top=5, engine="spark")) == naive.voterank(edges, 5)


def test_each_shard_has_a_partition_of_its_own(spark):
    placed = blocks.by_shard(spark.range(7).toDF("shard"), 7).select("shard", F.spark_partition_id())
    assert sorted(map(tuple, placed.collect())) == [(shard, shard) for shard in range(7)]


@pytest.mark.parametrize("partitions", [1, 12])
def test_two_text_ids_with_one_hash_stay_two_nodes(spark, tiny, monkeypatch, partitions):
    """With an edge in each partition, the two names meet only in their shard."""
    tiny(30)
    salts, text_key = set(), cleaning.text_key

    def colliding(name, salt):
        salts.add(salt)
        return text_key(name if salt else F.when(name == "n9", "n1").otherwise(name), salt)

    monkeypatch.setattr(cleaning, "text_key", colliding)
    edges = [(f"n{a}", f"n{b}") for a, b in FIGURE_1]
    frame = spark.createDataFrame(spark.sparkContext.parallelize(edges, partitions), "src string, dst string")
    assert rows(select(frame, top=3)) == naive.voterank(edges, 3)
    assert salts == {0, 1}
    if partitions == 1:  # a log is hashed again when it is packed
        log = pd.DataFrame(edges, columns=["src", "dst"]).assign(at=1_767_225_600 + np.arange(len(edges)))
        assert_same_packing(log, time_column="at")


def test_a_shard_that_is_lost_after_loading_is_noticed(tiny):
    tiny(60)
    with load(random_graph(1), engine="spark") as network:
        shards = shards_of(network)
        lacking = dataclasses.replace(shards, frame=shards.frame.where("shard != 1"))
        network._loaded.graph._cleaned = dataclasses.replace(network._loaded.graph._cleaned, shards=lacking)
        for method in ("voterank", "degree", "pagerank"):
            with pytest.raises(InputError, match="work folder"):
                select(network, top=3, method=method)


def test_names_are_told_apart_by_more_than_their_keys():
    keys = np.array([7, 8, 7])
    assert not distinct_nodes(keys, pa.array(["a", "b", "a"]))[1]
    assert distinct_nodes(keys, pa.array(["a", "b", "c"]))[1]


def test_parquet_footers_give_as_many_shards_as_a_count_does(spark, tiny, tmp_path, monkeypatch):
    tiny(40)
    edges = pd.DataFrame({"src": range(90), "dst": range(1, 91)})
    for part, some in enumerate((edges[:0], edges[:10], edges[10:])):
        some.to_parquet(tmp_path / f"part-{part}.parquet", index=False)
    frame = spark.read.parquet(str(tmp_path))
    with load(frame) as counted:
        assert shards_of(counted).sharding.count == 5
    monkeypatch.setattr(type(frame), "count", lambda _: pytest.fail("a job counted the rows"))
    with load(tmp_path, engine="spark") as network:
        assert (shards_of(network).sharding.count, network.edges) == (5, 90)


def test_the_scans_of_many_shards_are_folded_in_a_task(tiny, monkeypatch):
    tiny(30)
    monkeypatch.setattr(staged, "_FEW_SHARDS", 1)
    edges = list(random_graph(7).edges)
    assert rows(select(edges, top=5, engine="spark", method="degree")) == rows(select(edges, top=5, method="degree"))
    assert_same_packing(edges)


def delivered(rows_of_blocks):
    """Each row's shard and block."""
    cells = [
        (shard, cell) for batch in rows_of_blocks for shard, cell in zip(batch["shard"], batch["block"], strict=True)
    ]
    return [(shard.as_py(), blocks.decode(cell)) for shard, cell in cells]


@pytest.mark.parametrize("shards", [5000, 50_000])
def test_a_chunk_makes_few_blocks_however_many_the_shards(shards):
    keys = np.arange(200_000)
    scattered = list(blocks.scatter_by_key("arcs", {"key": keys}, keys, shards))
    assert sum(map(len, scattered)) < 2 * shards**0.5
    whole = blocks.send("ids", {"key": keys[:1]}, [int(blocks.shard_of(keys[:1], shards)[0])])
    arrived = delivered(blocks.cut_bundles([*scattered, whole], shards=shards))
    assert sorted(np.concatenate([block["key"] for _, block in arrived])) == [0, *keys]
    assert all(
        list(block) == ["key"] and set(blocks.shard_of(block["key"], shards)) == {shard} for shard, block in arrived
    )


def test_an_exchange_by_bundles_on_spark(spark, monkeypatch):
    monkeypatch.setattr(blocks, "MOST_SHARDS_WITHOUT_BUNDLES", 1)
    shards = 7
    keys = np.arange(3000)

    def scatter(batches):
        with pytest.MonkeyPatch.context() as in_the_worker:
            in_the_worker.setattr(blocks, "MOST_SHARDS_WITHOUT_BUNDLES", 1)
            for batch in batches:
                mine = keys[batch["id"][0].as_py() :: 2]
                (bundles,) = blocks.scatter("arcs", {"key": mine}, mine % shards, shards)
                assert len(bundles) < shards
                yield bundles

    def count(shard, received):
        yield pa.RecordBatch.from_pydict({"shard": [shard], "total": [int(received["arcs"]["key"].sum())]})

    scattered = spark.range(0, 2, 1, 2).mapInArrow(scatter, blocks.BLOCKS)
    found = blocks.exchange(scattered, shards, count, "shard long, total long").collect()
    assert sorted(map(tuple, found)) == [(shard, keys[shard::shards].sum()) for shard in range(shards)]


def test_settled_voters_that_outgrow_their_partitions_are_settled_afresh(tiny, monkeypatch):
    tiny(40)
    monkeypatch.setattr(two_hops, "_ARCS_IN_A_FULL_PARTITION", 0.5)
    monkeypatch.setattr(two_hops, "_FIRST_FILLING", 4)
    outgrown, has_outgrown = [], two_hops.TwoHopJoin._has_outgrown_its_partitions
    monkeypatch.setattr(
        two_hops.TwoHopJoin,
        "_has_outgrown_its_partitions",
        lambda *given: outgrown.append(has_outgrown(*given)) or outgrown[-1],
    )
    edges = list(random_graph(8).edges)
    assert rows(select(edges, top=6, engine="spark", driver_edges=20)) == naive.voterank(edges, 6)
    assert any(outgrown)


def test_a_round_that_was_wrongly_taken_for_the_last_loses_no_winner(tiny, monkeypatch):
    tiny(40)
    answers = iter([False, False, True, True, False])
    fetch_pool = two_hops.TwoHopJoin.fetch_pool
    monkeypatch.setattr(
        two_hops.TwoHopJoin,
        "fetch_pool",
        lambda join, **given: fetch_pool(join, **given | {"is_likely_last": next(answers, True)}),
    )
    edges = list(random_graph(8).edges)
    assert rows(select(edges, top=8, engine="spark", driver_edges=16)) == naive.voterank(edges, 8)
    assert next(answers, None) is None


@pytest.mark.parametrize("length", [0, 1, 5000])
def test_a_compressed_block_keeps_its_numbers(length):
    numbers = 2**62 - 3 * np.arange(length)
    columns = {"long": numbers, "short": numbers.astype(np.int32), "float": numbers / 7}
    decoded = blocks.decode(blocks.encode(columns, compressed=True)[0])
    for name, column in columns.items():
        assert (decoded[name].dtype, decoded[name].tolist()) == (column.dtype, column.tolist())
