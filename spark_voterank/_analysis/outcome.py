"""What a command found, before anyone has formatted it."""

import math
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa


@dataclass(frozen=True)
class Outcome:
    command: str
    summary: dict[str, Any]  # plain values, as --json prints them
    tables: dict[str, pa.Table] = field(default_factory=dict)  # the first is the main one


def interval(mean: float, margin: float, low: float = 0.0, high: float = 1.0) -> list[float | None]:
    """One run has no interval."""
    return [None, None] if math.isnan(margin) else [max(mean - margin, low), min(mean + margin, high)]
