"""Warnings that recur on many networks or markets."""

import re

from spark_voterank._events import Events, Warned

_FIGURE = re.compile(r"(?<![\w=.])\d[\d,.]*(e-?\d+)?")  # but none in a name, such as list2 or mine(alpha=0.5)
_MOST_NAMED = 10


def warn_once_each(warnings: dict[str, list[Warned]], events: Events) -> None:
    """Give only the first of the warnings that differ in their figures alone, and name the places that had any."""
    alike: dict[str, list[tuple[str, Warned]]] = {}
    for place, its_warnings in warnings.items():
        for warning in dict.fromkeys(its_warnings):
            alike.setdefault(_FIGURE.sub("", warning.message), []).append((place, warning))
    for group in alike.values():
        _, first = group[0]
        places = list(dict.fromkeys(place for place, _ in group))
        named = ", ".join(places[:_MOST_NAMED]) + (" and others" if len(places) > _MOST_NAMED else "")
        more = ""
        if len(group) > 1:
            more = f" This is the first of {len(group):,} such warnings, for {named}."
        elif len(warnings) > 1:
            more = f" This is for {named}."
        events.warn(first.kind, first.message + more, first.without_figures and first.without_figures + more)
