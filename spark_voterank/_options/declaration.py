"""How an option is declared, checked, and found among nested groups."""

import dataclasses
import inspect
import math
import numbers
import os
import re
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeVar

from spark_voterank._errors import InputError, did_you_mean
from spark_voterank._options.own_methods import OwnMethod

Group = TypeVar("Group")

_OTHERS_NAMES = {"number_of_nodes": "top", "num_of_nodes": "top", "k": "top"}  # as in NetworkX and GraphScope


class NodeList:
    """The kind of an option that takes a path, a table or a collection of ids."""


class PerSegment:
    """The kind of an option that takes a number for every segment or for named ones, as the texts N and NAME=N."""


class SeveralLists(tuple[object, ...]):
    """Lists of nodes that stand for their union."""


def each_list(nodes: object) -> tuple[object, ...]:
    if nodes is None:
        return ()
    return nodes if isinstance(nodes, SeveralLists) else (nodes,)


def holds_lists(nodes: object) -> bool:
    """Whether a Python list holds tables, `Path`s or collections, and not ids or records of them."""

    def is_a_list(kind: type) -> bool:
        is_collection = not issubclass(kind, Hashable | Mapping)
        return is_collection or issubclass(kind, os.PathLike) or hasattr(kind, "columns")

    return isinstance(nodes, list | tuple) and any(map(is_a_list, set(map(type, nodes))))


@dataclass(frozen=True)
class Option:
    section: str  # of --help
    kind: type
    metavar: str
    help: str
    default: object = None
    low: float = -math.inf
    high: float = math.inf
    above_low: bool = False
    choices: tuple[str, ...] = ()
    repeated_flag: str = ""  # a list that the command line takes one item at a time, and that names nodes
    repeatable: bool = False  # its flag may be given several times, for the union of the values
    spark_only: bool = False
    or_count: bool = False  # a list of nodes for which their number may stand
    python_type: str = ""  # of its keyword, where that does not follow from `kind`

    def checked(self, name: str, value: object) -> object:
        if isinstance(value, OwnMethod):
            return [value] if self.kind is list else value
        if self.or_count and _is_a_count(value):
            return replace(self, kind=int, low=0, or_count=False).checked(name, str(value).replace(",", ""))
        if self.kind is NodeList:
            return self._checked_nodes(name, value)
        if self.kind is PerSegment:
            return self._checked_quotas(name, value)
        if self.kind is list and self.choices:
            return self._checked_choices(name, value)
        if self.kind is list:
            return self._checked_list(name, value)
        if self.kind is bool:
            if value not in (True, False):
                raise InputError(f"{name} is true or false, not {value!r}. Write it without quotes.")
            return bool(value)
        if self.kind is str:
            if self.choices and str(value) not in self.choices:
                raise InputError(f"{flag(name)} cannot be {value!r}. {did_you_mean(str(value), self.choices)}")
            return str(value)
        return self._checked_number(name, value)

    def _checked_nodes(self, name: str, value: Any) -> object:
        if not holds_lists(value):
            return value
        if not self.repeatable:
            raise InputError(f"{flag(name)} takes one list of nodes, not several. Join them first.")
        return SeveralLists(value)

    def _checked_quotas(self, name: str, value: object) -> tuple[str, ...]:
        if isinstance(value, Mapping):
            value = [number if segment is None else f"{segment}={number}" for segment, number in value.items()]
        numbers: dict[str, object] = {}
        for quota in value if isinstance(value, list | tuple) else [value]:
            segment, equals, text = str(quota).rpartition("=")
            number = replace(self, kind=int, low=0, high=10**12).checked(name, text)
            if numbers.setdefault(segment.strip() + equals, number) != number:
                whom = f"the segment {segment!r}" if equals else "every segment"
                raise InputError(f"{flag(name)} gives {whom} two different numbers. Keep one.")
        return tuple(f"{segment}{number}" for segment, number in numbers.items())

    def _checked_choices(self, name: str, value: object) -> tuple[object, ...]:
        given = value if isinstance(value, list | tuple | set) else [value]
        one_choice = replace(self, kind=str)
        return tuple(one_choice.checked(name, part.strip()) for text in given for part in str(text).split(","))

    def _checked_list(self, name: str, value: object) -> object:
        if isinstance(value, str) and self.repeated_flag:
            return [value]
        if isinstance(value, str):
            return [part.strip() for part in value.split(",") if part.strip()]
        if not isinstance(value, list | tuple | Mapping):
            raise InputError(f"{flag(name)} takes a list, not {value!r}.")
        return value

    def _checked_number(self, name: str, value: object) -> object:
        number = _number(value)
        if number is None or not self._allows(number):
            noun = "a whole number" if self.kind is int else "a number"
            low = f"above {self.low}" if self.above_low else f"at least {self.low}"
            high = f" and at most {self.high:,}" if self.high < math.inf else ""
            raise InputError(f"{flag(name)} cannot be {value}. Pass {noun} that is {low}{high}.")
        return self.kind(number)

    def _allows(self, number: Fraction) -> bool:
        if self.kind is int and number.denominator != 1:
            return False
        if self.above_low and number == self.low:
            return False
        return self.low <= number <= min(self.high, 2**63)


def _is_a_count(value: object) -> bool:
    """Whether the value is a number and not a path. A file with such a name can be given as ./NAME."""
    if isinstance(value, str):
        return bool(re.fullmatch(r"-?(\d+|\d{1,3}(,\d{3})+)(\.\d*)?", value))
    return isinstance(value, numbers.Number)


def _number(value: object) -> Fraction | None:
    """Read a number exactly as it was written, so that 0.1 is one tenth."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Number):
        return None
    try:
        return Fraction(str(value))
    except (ValueError, ZeroDivisionError):
        return None


def option(section: str, kind: type, metavar: str, help_: str, default: object = None, **rules: Any) -> Any:
    declaration = Option(section, kind, metavar, help_, default, **rules)
    return dataclasses.field(default=default, metadata={"option": declaration})


def group(kind: type[Group]) -> Group:
    return dataclasses.field(default_factory=kind)


def flag(name: str) -> str:
    return "--" + name.rstrip("_").replace("_", "-")


def given_in(options: Any) -> Iterator[tuple[str, Option, Any]]:
    """Yield each option of a group and of those inside it, with its value. Inherited ones come last, as in --help."""
    fields = {field.name: field for field in dataclasses.fields(options)}
    names = dict.fromkeys(name for kind in type(options).__mro__ for name in inspect.get_annotations(kind))
    for field in map(fields.__getitem__, names):
        value = getattr(options, field.name)
        if "option" in field.metadata:
            yield field.name, field.metadata["option"], value
        else:
            yield from given_in(value)


def declared_in(kind: type) -> dict[str, Option]:
    return {name: declaration for name, declaration, _ in given_in(kind())}


def filled(options: Group, values: Mapping[str, object]) -> Group:
    """Return a copy of the group, and of its nested groups, with those of the values that belong to them."""
    untyped: Any = options
    changes = {}
    for field in dataclasses.fields(untyped):
        if "option" not in field.metadata:
            changes[field.name] = filled(getattr(options, field.name), values)
        elif field.name in values:
            changes[field.name] = values[field.name]
    result: Group = dataclasses.replace(untyped, **changes)
    return result


def checked_values(caller: str, options: Mapping[str, Option], given: Mapping[str, object]) -> dict[str, object]:
    """Check the given options, and drop those that are None, which stands for the default."""
    values = {}
    for written, value in given.items():
        name = "lambda_" if written == "lambda" else written
        if name not in options:
            raise InputError(f"{caller} has no option {name!r}. {did_you_mean(_OTHERS_NAMES.get(name, name), options)}")
        if value is not None:
            values[name] = options[name].checked(name, value)
    return values
