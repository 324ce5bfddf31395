"""A graph that has been read and cleaned once, for any number of calls."""

import html
import weakref
from collections.abc import Mapping
from types import TracebackType
from typing import TYPE_CHECKING, Generic, TypeVar

from spark_voterank._app.loading import LoadedGraph
from spark_voterank._errors import InputError

if TYPE_CHECKING:
    from typing_extensions import Self

__all__ = ["Network"]

Frame = TypeVar("Frame", covariant=True)


class Network(Generic[Frame]):
    """What `load` returns. Every function takes it as its graph. `Frame` is the kind of DataFrame that seeds come in.

    It is packed for simulation at most once. Its memory and staged files are freed by `close()`, on leaving a `with`
    block, when it is no longer referred to, and at exit.
    """

    def __init__(self, loaded: LoadedGraph) -> None:
        self._loaded: LoadedGraph | None = loaded
        self._counts = loaded.graph.counts
        self._understanding = loaded.graph.understanding
        self._engine_name = loaded.engine.name
        self._clean_up = weakref.finalize(self, loaded.engine.close)

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return self._counts.nodes

    @property
    def edges(self) -> int:
        """The number of edges, without loops and repeats."""
        return self._counts.edges

    @property
    def directed(self) -> bool:
        """Whether edges run one way."""
        return self._counts.directed

    @property
    def columns(self) -> dict[str, str | int]:
        """The column that was taken for each role, such as "source": its name, or its position from 1."""
        return dict(self._understanding.columns)

    @property
    def time_span(self) -> tuple[str, str] | None:
        """The first and the last time in the window, in ISO 8601, if `time_column` was given."""
        return self._understanding.time_span

    @property
    def engine(self) -> str:
        """The engine that holds the graph: "local" or "spark"."""
        return self._engine_name

    @property
    def closed(self) -> bool:
        """Whether the graph has been freed, and so cannot be used."""
        return self._loaded is None

    def close(self) -> None:
        """Free its memory and its staged files. Results stay usable, and a second call does nothing."""
        self._loaded = None
        self._clean_up()

    def __enter__(self) -> "Self":
        unwrapped(self)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()

    def __repr__(self) -> str:
        direction = "directed" if self.directed else "undirected"
        state = "closed" if self.closed else f"on the {self.engine} engine"
        return f"<Network: {self.nodes:,} nodes, {self.edges:,} edges, {direction}, {state}>"

    def _repr_html_(self) -> str:
        figures = html.escape(repr(self)[len("<Network") : -1])
        return f"<p><b>Network</b>{figures}</p><p>{html.escape(self._understanding.in_words())}</p>"

    def __reduce__(self) -> str:
        raise InputError("A Network cannot be copied or pickled. Call load() again where it is needed.")


def unwrapped(graph: object) -> object:
    """Return the loaded graph that a Network keeps private. Any other graph is returned as it is."""
    if not isinstance(graph, Network):
        return graph
    loaded = graph._loaded  # noqa: SLF001  # this function is the class's own
    if loaded is None:
        raise InputError("This Network is closed. Call load() again.")
    return loaded


def unwrapped_in(keys: object) -> object:
    """Unwrap each Network among a run file's keys, if those were given as a dict."""
    if not isinstance(keys, Mapping):
        return keys
    plain = {key: unwrapped(value) for key, value in keys.items()}
    if networks := plain.get("network"):
        plain["network"] = list(map(unwrapped_in, networks if isinstance(networks, list | tuple) else [networks]))
    return plain
