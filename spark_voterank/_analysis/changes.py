"""What has changed since an earlier list of seeds."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def changes_since(now: pa.Array, before: pa.Array) -> pa.Table:
    """Compare two lists: a row for each seed in its order, and then for each one that has left."""
    if len(before) and before.type != now.type:  # one window's ids may all be integers, and another's not
        now = now.cast(pa.string())
    before = before.cast(now.type).unique()
    ranks = pa.array(np.arange(1, len(now) + 1))
    previous_ranks = pc.add(pc.index_in(now, before).cast(pa.int64()), 1)
    kinds = pc.if_else(pc.equal(ranks, previous_ranks), "same", "moved").fill_null("entered")
    has_left = np.ones(len(before), bool)
    has_left[previous_ranks.drop_null().to_numpy() - 1] = False
    left = np.flatnonzero(has_left)
    names = ["id", "change", "rank", "previous_rank"]
    of_seeds = pa.table([now, kinds, ranks, previous_ranks], names)
    of_others = [before.take(left), pa.repeat("left", len(left)), pa.nulls(len(left), pa.int64()), left + 1]
    return pa.concat_tables([of_seeds, pa.table(of_others, names)])


def ids_by_change(tables: dict[str, pa.Table]) -> dict[str, pa.Array]:
    """Return the ids that entered, left and moved. Ids of present seeds have the seeds' type."""
    changes, seeds = tables["changes"], tables["seeds"]
    found = {}
    for kind, rows in (("entered", seeds), ("left", changes), ("moved", seeds)):
        found[kind] = rows["id"].filter(pc.equal(changes["change"][: len(rows)], kind)).combine_chunks()
    return found
