"""The changes since an earlier list of seeds, in words."""

from collections.abc import Callable

import pyarrow as pa

from spark_voterank._analysis.changes import ids_by_change
from spark_voterank._output.pages.sections import apart

_NAMED = 5


def notices(tables: dict[str, pa.Table]) -> list[str]:
    return [f"Since the previous seeds: {_told(tables, repr)}."] if "changes" in tables else []


def points(tables: dict[str, pa.Table]) -> dict[str, str]:
    """Return the question and answer for a page's opening."""
    return {"Since the previous list": f"{_told(tables, apart)}."} if "changes" in tables else {}


def _told(tables: dict[str, pa.Table], spelled: Callable[[object], str]) -> str:
    told = []
    for kind, ids in ids_by_change(tables).items():
        more = f" and {len(ids) - _NAMED:,} more" if len(ids) > _NAMED else ""
        named = f" ({', '.join(map(spelled, ids[:_NAMED].to_pylist()))}{more})" if len(ids) else ""
        told.append(f"{len(ids):,} {kind}{named}")
    return "; ".join(told)
