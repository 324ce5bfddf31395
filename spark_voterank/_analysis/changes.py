"""What has changed since an earlier list of seeds."""

import pyarrow as pa

from spark_voterank._records import Changes, NodeId


def changes_since(now: list[NodeId], before: list[NodeId]) -> tuple[pa.Table, Changes]:
    """Compare two lists. Ids are matched as text, since one window's may all be integers and another's not."""
    ids = {str(one): one for one in before + now}
    new_ranks = {str(one): rank for rank, one in enumerate(now, 1)}
    old_ranks = {name: rank for rank, name in enumerate(dict.fromkeys(map(str, before)), 1)}
    names = list(new_ranks | old_ranks)
    kinds = [_kind_of_change(old_ranks.get(name), new_ranks.get(name)) for name in names]

    def those_that(kind: str) -> list[NodeId]:
        return [ids[name] for name, its_kind in zip(names, kinds, strict=True) if its_kind == kind]

    all_integers = all(isinstance(one, int) for one in ids.values())
    table = {
        "id": [ids[name] for name in names] if all_integers else names,
        "change": kinds,
        "rank": pa.array(map(new_ranks.get, names), pa.int64()),
        "previous_rank": pa.array(map(old_ranks.get, names), pa.int64()),
    }
    return pa.table(table), {"entered": those_that("entered"), "left": those_that("left"), "moved": those_that("moved")}


def _kind_of_change(old_rank: int | None, new_rank: int | None) -> str:
    if old_rank is None:
        return "entered"
    if new_rank is None:
        return "left"
    return "same" if old_rank == new_rank else "moved"
