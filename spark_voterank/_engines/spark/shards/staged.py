"""The staged shards, from the driver: making them, and reading them with a check that nothing is missing."""

import functools
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.graph.cleaning import DegreeSums
from spark_voterank._algorithms.ranking.vote_units import VoteUnits
from spark_voterank._engines.spark.io.staging import Stage
from spark_voterank._engines.spark.runtime.fanout import in_python
from spark_voterank._engines.spark.runtime.transfer import collect
from spark_voterank._engines.spark.shards import bands, blocks
from spark_voterank._engines.spark.shards.bands import Band, Summary
from spark_voterank._engines.spark.shards.blocks import Batches, Columns

_RANK = 2**32 - 1
_TYPES = {"weight": np.int64, "probability": np.float64, "voter_strength": np.int64}


@dataclass(frozen=True)
class Layout:
    """What all the shards of one graph have in common."""

    count: int
    arcs_in_a_task: int
    band_size: int
    text_ids: bool
    values: tuple[str, ...]  # beside each arc


@dataclass(frozen=True)
class Shards:
    stage: Stage
    layout: Layout
    frame: DataFrame
    summaries: list[Summary]

    @classmethod
    def merged(cls, stage: Stage, layout: Layout, scattered: DataFrame, units: VoteUnits | None = None) -> "Shards":
        """Nodes are ranked by their first score under `units`, or else by their strength."""
        types = {name: np.empty(0, _TYPES[name]) for name in layout.values}
        work = functools.partial(bands.merge, value_types=types, units=units, band_size=layout.band_size)
        frame = stage.save_arrays(blocks.exchange(scattered, layout.count, work, bands.BANDS), "shards")
        rows = frame.where(f"first = {bands.SUMMARY}").select("shard", "nodes").collect()
        stage.check_count("shards", layout.count, len(rows))
        return cls(stage, layout, frame, [Summary(**json.loads(row.nodes)) for row in sorted(rows)])

    @functools.cached_property
    def sums(self) -> list[DegreeSums]:
        return [DegreeSums(*summary.degrees) for summary in self.summaries]

    @property
    def nodes(self) -> int:
        return sum(one.nodes for one in self.sums)

    @property
    def arcs(self) -> int:
        return sum(one.arcs for one in self.sums)

    def flaws(self, name: str) -> int:
        return sum(summary.flaws.get(name, 0) for summary in self.summaries)

    def through(
        self, work: Callable[[Iterator[Band]], Batches], schema: str, *, arcs: bool = True, handles: Array | None = None
    ) -> DataFrame:
        """`work` on all bands, or on at least those that hold the handles. The caller checks what comes of it."""
        last = _RANK if handles is None else int((handles & _RANK).max(initial=0))
        rows = self.frame.where(f"first between 0 and {last}").select("shard", "first", "nodes", *["arcs"] * arcs)
        return in_python(rows, lambda batches: work(bands.read_bands(batches)), schema)

    def scan(self, work: Callable[[Iterator[Band]], Iterable[Columns]]) -> Columns:
        """What `work` makes of all nodes, without their arcs, brought to the driver."""

        def counting(its_bands: Iterator[Band]) -> Batches:
            seen = []

            def noting() -> Iterator[Band]:
                for band in its_bands:
                    seen.append(len(band.nodes["key"]))
                    yield band

            yield from map(blocks.as_row, work(noting()))
            yield blocks.as_row({"nodes seen": np.array([sum(seen)])})

        parts = list(map(blocks.decode, collect(self.through(counting, "block binary", arcs=False))["block"]))
        self.stage.check_count("nodes", self.nodes, sum(int(part.get("nodes seen", [0])[0]) for part in parts))
        return blocks.joined([part for part in parts if "nodes seen" not in part])

    def find(self, ids: pa.Array) -> Columns:
        """The handle, id and degree of those ids that are nodes."""

        def look(its_bands: Iterator[Band]) -> Iterator[Columns]:
            for band in its_bands:
                yield _described(band, np.flatnonzero(to_numpy(pc.is_in(band.ids, ids.cast(band.ids.type)))))

        return self.scan(look)

    def leaders(self, first: int, end: int) -> Columns:
        """The same, of each shard's nodes with these ranks."""
        rows = collect(self.frame.where(f"first between 0 and {end - 1}").select("shard", "first", "nodes"))
        found = blocks.joined(
            [
                _described(band, np.arange(max(first - band.first, 0), min(end - band.first, len(band.nodes["key"]))))
                for band in bands.read_bands(rows.to_batches())
            ]
        )
        expected = sum(max(min(end, one.nodes) - first, 0) for one in self.sums)
        self.stage.check_count("nodes", expected, blocks.length(found))
        return found

    def id_frame(self) -> DataFrame:
        def ids(its_bands: Iterator[Band]) -> Batches:
            return (pa.RecordBatch.from_pydict({"id": band.ids}) for band in its_bands)

        return self.through(ids, "id string" if self.layout.text_ids else "id long", arcs=False)

    def rebuilt(self, *, reverse: bool = False, units: VoteUnits | None = None) -> "Shards":
        """A copy, ranked for these units or with its arcs reversed."""
        count, weights = self.layout.count, tuple(name for name in self.layout.values if name == "weight" and units)
        with_strengths = bool(units and units.alpha)

        def listing(its_bands: Iterator[Band]) -> Batches:
            for band in its_bands:
                keys, degrees = band.nodes["key"], band.nodes["degree"]
                ends = (np.repeat(keys, degrees), band.arcs["voter"])[:: -1 if reverse else 1]
                arcs = {"src": ends[0], "dst": ends[1], **{name: band.arcs[name] for name in weights}}
                nodes = {name: column for name, column in band.nodes.items() if name != "degree"}
                if with_strengths:
                    nodes["strength"] = band.strengths
                yield from blocks.scatter("arcs", arcs, blocks.shard_of(ends[with_strengths], count), count)
                yield from blocks.scatter("nodes", nodes, np.full(len(keys), band.shard), count)
            yield from to_every_shard({"none": 0}, count)

        scattered = self.through(listing, blocks.BLOCKS)
        if with_strengths:
            scattered = blocks.exchange(scattered, count, functools.partial(_with_voter_strengths, count=count))
        values = (*weights, *["voter_strength"] * with_strengths)
        layout = replace(self.layout, values=values)
        copy = Shards.merged(self.stage, layout, scattered, units)
        self.stage.check_count("arcs and nodes", self.arcs + self.nodes, copy.arcs + copy.nodes)
        return copy

    def discard(self) -> None:
        self.stage.discard(self.frame)


def to_every_shard(flaws: dict[str, int], count: int) -> Batches:
    """Counts, for the first shard's summary. The others get zeros, so that an empty shard still has a task."""
    columns = {name: np.append(number, np.zeros(count - 1, np.int64)) for name, number in flaws.items()}
    return blocks.scatter("flaws", columns, np.arange(count), count)


def _described(band: Band, places: Array) -> Columns:
    ids = band.nodes["name"].take(places) if "name" in band.nodes else band.nodes["key"][places].astype(np.int64)
    return {"handle": band.handles[places], "id": ids, "degree": band.nodes["degree"][places].astype(np.int64)}


def _with_voter_strengths(shard: int, received: dict[str, Columns], *, count: int) -> Batches:
    """In the voters' shard, which alone knows their strengths. The arcs then go back to their sources' shards."""
    if nodes := received.get("nodes"):
        strengths = nodes.pop("strength")
        yield from blocks.scatter("nodes", nodes, np.full(len(strengths), shard), count)
        if arcs := received.get("arcs"):
            arcs["voter_strength"] = strengths[bands.places_in(nodes["key"], arcs["dst"])]
            yield from blocks.scatter("arcs", arcs, blocks.shard_of(arcs["src"], count), count)
    yield from blocks.scatter("flaws", {"none": np.zeros(1, np.int64)}, np.array([shard]), count)
