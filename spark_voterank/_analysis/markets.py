"""An input whose rows fall into markets, each of which is a graph of its own."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pyarrow as pa

from spark_voterank._analysis.campaign import doubt_similar
from spark_voterank._analysis.id_review import review_ids
from spark_voterank._engines.base import NO_LOG, Answer, CleanGraph, Engine, Keep, MarketCall, guess_no_direction
from spark_voterank._engines.context import Context
from spark_voterank._input.outcome.understanding import Understanding
from spark_voterank._input.schema.values import as_integers
from spark_voterank._input.source import Rows
from spark_voterank._options.groups import Reading


@dataclass
class Markets:
    engine: Engine
    edges: object  # the input, as the user gave it
    reading: Reading
    column: str
    context: Context

    @cached_property
    def rows(self) -> Rows[Any]:
        events = self.context.events
        request = NO_LOG.request(self.reading)
        request.wanted["market"] = self.column
        with events.gathering_doubts():
            rows = self.engine.read_edges(self.edges, request, events)
            if self.reading.directed is None and rows.direction is None:
                guess_no_direction(rows.name, events)
        return rows

    @property
    def understanding(self) -> Understanding:
        assert self.rows.understanding
        return self.rows.understanding

    def whole(self) -> CleanGraph:
        """Clean and check the graph of all rows. It keeps them, and so tolerates an edge with two probabilities."""
        rows = self.rows
        events = self.context.events
        with events.gathering_doubts():
            graph = self.engine.clean(self.edges, rows, self.reading, events, Keep(rows=True))
            review_ids(graph, events)
        return graph

    def map(self, function: MarketCall[Answer]) -> dict[Any, Answer]:
        """Return each market's answer, in the order of their names. A market's nodes are those of its rows."""
        rows = replace(self.rows, declared_nodes=None)
        answers = self.engine.map_markets(rows, replace(self.reading, vertices=None), function, self.context)
        names = pa.array(answers)
        if pa.types.is_string(names.type):
            doubt_similar(names.sort(), "markets", self.column, self.context.events)
            if rows.from_text and as_integers(names) is not None:
                answers = {int(name): answer for name, answer in answers.items()}
        return {name: answers[name] for name in sorted(answers)}
