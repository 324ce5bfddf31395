"""The ledger of a scheduled campaign: what each run chose and forecast. It is stored with a row for each seed."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import Any

import pyarrow as pa

from spark_voterank._errors import InputError, first_few
from spark_voterank._input.schema.times import iso_time

FORMAT_VERSION = 1
_FORECAST = ("forecast", "forecast_low", "forecast_high")
_VALUE_FORECAST = ("value_forecast", "value_low", "value_high")
SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("time", "command")),
        ("rank", pa.int64()),
        *((name, pa.string()) for name in ("id", "method")),
        *((name, pa.int64()) for name in ("seeds", "edges")),
        ("period_end", pa.string()),
        *((name, pa.float64()) for name in (*_FORECAST, *_VALUE_FORECAST)),
        ("format_version", pa.int64()),  # last, so that a row that is cut short lacks it
    ]
)

Estimate = tuple[float, float, float]  # a forecast, and the ends of its range


@dataclass(frozen=True)
class Run:
    time: int  # the end of its window
    command: str
    method: str
    edges: int
    seeds: Sequence[str]
    period_end: int | None = None  # of the period that it forecast
    reach: Estimate | None = None
    value: Estimate | None = None

    def rows(self) -> pa.Table:
        """Return a row for each seed, or one with no seed if there are none."""
        same = {
            "time": iso_time(self.time),
            "command": self.command,
            "method": self.method,
            "seeds": len(self.seeds),
            "edges": self.edges,
            "period_end": None if self.period_end is None else iso_time(self.period_end),
            **dict(zip(_FORECAST, self.reach or (), strict=False)),
            **dict(zip(_VALUE_FORECAST, self.value or (), strict=False)),
            "format_version": FORMAT_VERSION,
        }
        own = {"rank": range(1, len(self.seeds) + 1), "id": self.seeds} if self.seeds else {}
        count = max(len(self.seeds), 1)
        return pa.table({name: own.get(name, [same.get(name)] * count) for name in SCHEMA.names}, SCHEMA)


@dataclass(frozen=True)
class Ledger:
    name: str = ""
    runs: Sequence[Run] = ()  # the earliest first

    @classmethod
    def of(cls, name: str, table: pa.Table) -> "Ledger":
        """Read a stored ledger, or refuse one that is foreign or damaged."""
        if "format_version" in table.column_names and _is_later(table["format_version"].unique().to_pylist()):
            raise InputError(f"{name} was written by a later release of spark-voterank. Upgrade to use it.")
        if sorted(table.column_names) != sorted(SCHEMA.names):
            raise InputError(
                f"{name} is no ledger: its columns are {first_few(table.column_names)}. "
                "Pass --ledger a name that is not in use, and the first run makes it."
            )
        try:
            order = [(key, "ascending") for key in ("time", "command", "rank")]
            rows = table.select(SCHEMA.names).cast(SCHEMA).sort_by(order).to_pylist()
            runs = [_run(list(its)) for _, its in itertools.groupby(rows, lambda row: (row["time"], row["command"]))]
        except (pa.ArrowException, ValueError, TypeError) as error:
            raise damaged(name, str(error)) from error
        return cls(name, sorted(runs, key=_key))

    def before(self, time: int) -> list[Run]:
        return [run for run in self.runs if run.time < time]

    def with_run(self, new: Run) -> "Ledger":
        """Add a run, in the place of any that has its time and its command."""
        return Ledger(self.name, sorted([*(run for run in self.runs if _key(run) != _key(new)), new], key=_key))

    def rows(self) -> pa.Table:
        return pa.concat_tables(run.rows() for run in self.runs)


def damaged(name: str, cause: str) -> InputError:
    return InputError(
        f"The ledger {name} is damaged: {cause.strip().splitlines()[0][:200].rstrip('.')}. "
        "Restore it from a copy, or remove it to start again with no memory of earlier seeds."
    )


def _key(run: Run) -> tuple[int, str]:
    return run.time, run.command


def _is_later(versions: list[object]) -> bool:
    return any(str(version).isdecimal() and int(str(version)) > FORMAT_VERSION for version in versions)


def _run(rows: list[dict[str, Any]]) -> Run:
    first = rows[0]
    seeds = [row["id"] for row in rows if row["id"] is not None]
    is_whole = [row["rank"] for row in rows if row["id"] is not None] == list(range(1, (first["seeds"] or 0) + 1))
    if not is_whole or any(None in (row["format_version"], row["edges"], row["command"]) for row in rows):
        raise ValueError(f"the run of {first['time']} lacks rows or cells, or has some twice")

    def estimate(names: tuple[str, str, str]) -> Any:
        figures = tuple(first[name] for name in names)
        return None if None in figures else figures

    period_end = first["period_end"] and _moment(first["period_end"])
    return Run(
        _moment(first["time"]),
        first["command"],
        first["method"],
        first["edges"],
        seeds,
        period_end,
        estimate(_FORECAST),
        estimate(_VALUE_FORECAST),
    )


def _moment(text: str) -> int:
    return (datetime.fromisoformat(text) - datetime.fromtimestamp(0, timezone.utc)) // timedelta(microseconds=1)
