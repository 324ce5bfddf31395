"""Why a rival leads, and the command that does better."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from spark_voterank._algorithms.ranking.names import METHOD_NAMES, SAMPLED_METHODS
from spark_voterank._algorithms.spreading.models import MODELS, Contact, uses_weights
from spark_voterank._analysis.findings import Decision
from spark_voterank._options import groups
from spark_voterank._options.command_line import select_command
from spark_voterank._options.declaration import SeveralLists, declared_in, flag
from spark_voterank._options.own_methods import OwnMethod

_OF_SELECT = (
    *(groups.Reading, groups.Attributes, groups.Size, groups.Selection),
    *(groups.Spreading, groups.Sampling, groups.Strictness, groups.Computing),
)


@dataclass(frozen=True)
class Defeat:
    """A list that a rival with the same means clearly beats."""

    method: str
    rival: str
    model: str
    means: dict[str, float]  # as the option "top" or "budget"
    by_value: bool
    is_short: bool = False  # whether it has fewer seeds than it may have


def advised(decision: Decision, settings: Mapping[str, object], *, from_a_shell: bool) -> Decision:
    ahead = decision.as_assumed.defeat
    if not ahead:
        return decision
    means: dict[str, float] = {"top": len(decision.seeds)}
    if decision.rivals_spend:
        means = {"budget": decision.budget or decision.summary.cost}
    defeat = Defeat(decision.method, ahead.rival, decision.spread.model, means, decision.measure == "value")
    return replace(decision, advice=advice(defeat, settings, from_a_shell=from_a_shell))


def advice(defeat: Defeat, settings: Mapping[str, Any], *, from_a_shell: bool) -> str:
    """Give the reasons and the remedy. `settings` are the call's, as a report shows them."""
    opening = f"Here {defeat.rival} does better than {defeat.method}."
    return " ".join([opening, *_reasons(defeat, settings), *_remedy(defeat, settings, from_a_shell)])


def _is_built_in(method: str) -> bool:
    return method in METHOD_NAMES and not isinstance(method, OwnMethod)


def _reasons(defeat: Defeat, settings: Mapping[str, Any]) -> list[str]:
    method = defeat.method
    reasons = [f"It has more seeds than {method} gave."] if defeat.is_short else []
    if _is_built_in(method) and method in SAMPLED_METHODS:
        return [*reasons, f"The method {method} works from a sample of campaigns, and its search is not exact."]
    if _is_built_in(method):
        ignored = ["how the message spreads"]
        if "uptake_column" in settings or "sharing_column" in settings:
            ignored.append("who declines it or keeps it")
        if defeat.by_value and method != "most-valuable":
            ignored.append("what nodes are worth")
        if "budget" in defeat.means and "cost_column" in settings and method != "most-valuable":
            ignored.append("what they cost")
        reasons.append(f"The method {method} ranks nodes without regard to {', or to '.join(ignored)}.")
    if MODELS[defeat.model].contact is Contact.LIMITED and defeat.rival in ("random", *SAMPLED_METHODS):
        reasons.append(
            f"Under {defeat.model}, a node tries one contact in a step however many links it has, so a well-linked "
            "seed makes no more tries than any other. If people try all their contacts, the model "
            "independent-cascade suits them better."
        )
    return reasons


def _remedy(defeat: Defeat, settings: Mapping[str, Any], from_a_shell: bool) -> list[str]:
    """Point to the rival's own method, whose lead was measured. For luck, or a rule of thumb, point to best."""
    if isinstance(defeat.rival, OwnMethod):
        return []
    weights = [name for name in groups.WEIGHT_OPTIONS if name in settings]
    needs_weights = bool(weights) and MODELS[defeat.model].uses_weights
    method = defeat.rival
    if method == "random" or method not in METHOD_NAMES or (needs_weights and not uses_weights(method, defeat.model)):
        method = "best"
    if method == defeat.method:
        return ["A higher --effort lets it search further."]
    idle = [] if uses_weights(method, defeat.model) else weights  # which select would refuse
    lines = []
    if method == "best":
        lines.append("The method best searches under this model, though its seeds may do worse under another.")
    if not from_a_shell or "ledger" in settings:  # whose record only the whole of the same command may replace
        without = f", and without {' or '.join(map(flag, idle))}" if idle else ""
        return [*lines, f"To do better, run select with --method {method}{without}."]
    kept = {name: value for name, value in settings.items() if name not in (*idle, "strict")}
    if kept.keys().isdisjoint(("top", "fraction", "budget")):
        kept |= defeat.means
        if "budget" in kept:  # which cannot promise them
            kept.pop("min_per_segment", None)
    return [*lines, f"To do better, run: {_select_command(kept, method)}"]


def _select_command(settings: Mapping[str, Any], method: str) -> str:
    given = []
    for name, option in (one for group in _OF_SELECT for one in declared_in(group).items()):
        value = settings.get(name.rstrip("_"), option.default)
        given.append((name, option, SeveralLists(value) if isinstance(value, list) else value))
    return f"{select_command(settings['input'], given)} --method {method}"
