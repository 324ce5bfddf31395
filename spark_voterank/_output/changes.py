"""The changes since an earlier list of seeds, in words."""

from collections.abc import Callable

import pyarrow as pa

from spark_voterank._analysis.changes import ids_by_change
from spark_voterank._errors import counted
from spark_voterank._output.pages.sections import apart

_NAMED = 5


def notices(tables: dict[str, pa.Table]) -> list[str]:
    if "changes" not in tables:
        return []
    told = [f"{len(ids):,} {kind}{_named(ids, repr, ' and')}" for kind, ids in ids_by_change(tables).items()]
    return [f"Since the previous seeds: {'; '.join(told)}."]


def points(tables: dict[str, pa.Table]) -> dict[str, str]:
    """Return the question and answer for a page's opening."""
    if "changes" not in tables:
        return {}
    ids = ids_by_change(tables)
    told = [
        f"{counted(len(ids[kind]), 'seed')} {kind}{_named(ids[kind], apart, ', and')}" for kind in ("entered", "left")
    ]
    return {"Since the previous list": f"{'; '.join(told)}; {len(ids['moved']):,} changed rank."}


def _named(ids: pa.Array, spelled: Callable[[object], str], conjunction: str) -> str:
    more = f"{conjunction} {len(ids) - _NAMED:,} more" if len(ids) > _NAMED else ""
    return f" ({', '.join(map(spelled, ids[:_NAMED].to_pylist()))}{more})" if len(ids) else ""
