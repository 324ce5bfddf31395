"""The changes since an earlier list of seeds, in words."""

from collections.abc import Sequence

from spark_voterank._errors import counted, first_few
from spark_voterank._output.pages import sections
from spark_voterank._records import Changes, NodeId

_NAMED_CHANGES = 5


def line(changes: Changes) -> str:
    told = []
    for kind, ids in (("entered", changes["entered"]), ("left", changes["left"]), ("moved", changes["moved"])):
        told.append(f"{len(ids):,} {kind} ({first_few(ids)})" if ids else f"0 {kind}")
    return f"Since the previous seeds: {'; '.join(told)}."


def in_words(changed: Changes) -> str:
    def told(ids: Sequence[NodeId], verb: str) -> str:
        text = f"{counted(len(ids), 'seed')} {verb}"
        if not ids:
            return text
        names = ", ".join(map(sections.apart, ids[:_NAMED_CHANGES]))
        if len(ids) > _NAMED_CHANGES:
            names += f", and {len(ids) - _NAMED_CHANGES:,} more"
        return f"{text} ({names})"

    entered = told(changed["entered"], "entered")
    left = told(changed["left"], "left")
    return f"{entered}; {left}; {len(changed['moved']):,} changed rank."
