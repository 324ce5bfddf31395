"""The columns of a comparison's tables."""

from collections.abc import Mapping

import pyarrow as pa

from spark_voterank._commands.compare.record import MethodResult

_TEXT = pa.string()
_WHOLE = pa.int64()
_REAL = pa.float64()
_PLACE = [("network", _TEXT), ("experiment", _TEXT), ("method", _TEXT)]
_RESULTS = pa.schema(
    [*_PLACE, ("seeds", _WHOLE), ("model", _TEXT), ("steps", _WHOLE), ("runs", _WHOLE)]
    + [(name, _REAL) for name in ("fraction", "lambda", "mu", "beta", "decay", "alpha")]
    + [(name + end, _REAL) for name in ("final_scale", "difference") for end in ("", "_low", "_high")]
    + [("baseline", _TEXT), ("verdict", _TEXT)]
    + [(name, _REAL) for name in ("reach", "l_s", "unconnected_share", "robustness", "certified_ratio")]
)
_CAMPAIGN = [
    *((name, _REAL) for name in ("budget", "cost")),
    *((name + end, _REAL) for name in ("value", "value_difference") for end in ("", "_low", "_high")),
    ("value_verdict", _TEXT),
]


def placed(table: pa.Table, place: Mapping[str, object]) -> pa.Table:
    """Prepend columns that say where in the comparison the rows belong."""
    labels = {
        name: pa.repeat(pa.scalar(value, _TEXT if isinstance(value, str) else _REAL), len(table))
        for name, value in place.items()
    }
    return pa.table(labels | dict(zip(table.column_names, table.columns, strict=True)))


def results_table(results: list[MethodResult]) -> pa.Table:
    """Tabulate the results without selection times, so that the same job writes the same bytes."""
    rows = []
    for result in results:
        row = dict(result)
        for key, value in result.items():
            if key.endswith("_ci") and isinstance(value, list):
                row[f"{key[:-3]}_low"], row[f"{key[:-3]}_high"] = value
        rows.append(row)
    asked = [pa.field(name, kind) for name, kind in _CAMPAIGN if any(name in row for row in rows)]
    return pa.Table.from_pylist(rows, pa.schema([*_RESULTS, *asked]))


def joined(parts: list[pa.Table]) -> pa.Table:
    """Concatenate tables that may lack columns, or have integer ids in one and text ids in another."""
    kinds: dict[str, set[pa.DataType]] = {}
    for column in (column for part in parts for column in part.schema):
        kinds.setdefault(column.name, set()).add(column.type)
    schemas = [[(one.name, _TEXT) if len(kinds[one.name]) > 1 else one for one in part.schema] for part in parts]
    alike = [part.cast(pa.schema(schema)) for part, schema in zip(parts, schemas, strict=True)]
    return pa.concat_tables(alike, promote_options="default")
