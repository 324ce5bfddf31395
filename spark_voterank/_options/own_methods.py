"""The user's own methods, and the names under which results list them."""

import functools
import itertools
import reprlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from spark_voterank._algorithms.ranking.names import METHOD_NAMES, SAMPLED_METHODS, VOTING_METHODS
from spark_voterank._errors import InputError

if TYPE_CHECKING:
    from spark_voterank._algorithms.ranking.methods import Ranking

_KEYS = ("method", "methods", "baseline")
# Results and reports give these names a meaning of their own, even if nobody has asked for the method.
_RESERVED = (*VOTING_METHODS, *SAMPLED_METHODS, "degree", "random", "busiest", "cheapest")


class OwnMethod(str):
    """The name of the user's function or list, with its ranking of one network in one call."""

    function: Callable[[Any], object] | None = None
    node_of: Mapping[str, Hashable] = {}  # the user's label for each id, if the graph needed labels
    ranking: "Ranking | None" = None  # a function's is kept from its first use

    def __reduce__(self) -> tuple[type, tuple[str]]:
        """Pickle only the name, as a function may not allow it."""
        return str, (str(self),)


def with_own_methods(tables: Sequence[Mapping[str, Any]], node_of: Mapping[str, Hashable]) -> list[dict[str, Any]]:
    """Replace each function in these tables of options by an `OwnMethod`, with a name that no other method has."""
    taken = {*_RESERVED, *(name for table in tables for key in _KEYS[:2] for name in _names_in(table.get(key)))}
    own: list[OwnMethod] = []

    def replaced(value: Any) -> object:
        if isinstance(value, list | tuple):
            return list(map(replaced, value))
        if not callable(value) and (isinstance(value, Mapping) or hasattr(value, "to_dict")):
            raise InputError(
                f"A method is a name or a function, not a {type(value).__name__}. "
                "To compare scores that you have already, pass seed_files={'mine': scores}."
            )
        if not callable(value):
            return value
        if not any(one.function == value for one in own):
            own.append(OwnMethod(_free_name(value, {*taken, *own})))
            own[-1].function = value
            own[-1].node_of = node_of
        return next(one for one in own if one.function == value)

    return [{**table, **{key: replaced(table[key]) for key in _KEYS if key in table}} for table in tables]


def _names_in(value: object) -> list[str]:
    methods = value if isinstance(value, list | tuple) else [value]
    return [name.strip() for one in methods if isinstance(one, str) for name in one.split(",")]


def _free_name(function: Any, taken: set[str]) -> str:
    name = name_of(function)
    if name in taken and name in (*METHOD_NAMES, *_RESERVED):
        package = module_of(function).partition(".")[0]
        name = f"{'my' if package == '__main__' else package}.{name}"
    numbered = (f"{name}_{number}" for number in itertools.count(2))
    return next(one for one in itertools.chain([name], numbered) if one not in taken)


def name_of(function: Any) -> str:
    """Return a function's name. That of a `partial` shows its keywords, which tell it from its siblings."""
    if isinstance(function, functools.partial) and not hasattr(function, "__name__"):
        keywords = ", ".join(f"{key}={reprlib.repr(value)}" for key, value in function.keywords.items())
        return name_of(function.func) + (keywords and f"({keywords})")
    return str(getattr(function, "__name__", type(function).__name__))


def module_of(function: Any) -> str:
    inner = function.func if isinstance(function, functools.partial) else function
    return getattr(inner, "__module__", None) or "__main__"
