"""The opening of a campaign's report: what to do, what to expect, and how far to trust that."""

from collections.abc import Mapping

from spark_voterank._algorithms.ranking.names import SAMPLED_METHODS
from spark_voterank._algorithms.spreading.models import REPLAY
from spark_voterank._analysis.findings import AS_ASSUMED, OWN_CHOICE, Decision
from spark_voterank._errors import amount, counted
from spark_voterank._options.own_methods import OwnMethod
from spark_voterank._output.pages import assumptions, rivalry
from spark_voterank._output.pages.sections import apart, first_names
from spark_voterank._output.wording import beyond, estimated, estimated_range, of_budget, what_is_reached


def headline(decision: Decision) -> str:
    spread = decision.spread
    if spread.reach == (0 if beyond(spread) else spread.seeds_reached) and _seeded(decision) < decision.nodes:
        return f"Nothing spreads: in {counted(spread.runs, 'simulated campaign')}, the seeds reached nobody else."
    cost = f" at a cost of {amount(decision.summary.cost)}" if "cost" in decision.summary else ""
    more = "more " if decision.existing else ""
    if _is_replay(decision):
        text = f"On the log's past contacts, {counted(len(decision.seeds), f'{more}seed')}{cost} would have reached"
    else:
        text = f"Seed {counted(len(decision.seeds), f'{more}node')}{cost and cost + ','} to reach"
    text += f" about {estimated(spread.reach)} {'other nodes' if beyond(spread) else 'nodes'}"
    if "value" in decision.summary:
        text += f" worth {estimated(decision.summary.value)}"
    if decision.existing:
        text += " together with the existing seeds"
    ahead = decision.as_assumed.defeat
    if ahead:
        text += f". That is {rivalry.shortfall(ahead)} less {decision.measure} than another list gets"
    if _is_replay(decision):
        text += ". This is no forecast: the backtest command gives one"
    return f"{text}."


def _seeded(decision: Decision) -> int:
    return len(decision.seeds) + decision.existing


def _is_replay(decision: Decision) -> bool:
    return decision.spread.model == REPLAY


def points(decision: Decision, of_command: Mapping[str, str]) -> dict[str, str]:
    answers = {}
    if decision.place:
        answers["Experiment"] = apart(": ".join(decision.place))
    if decision.advice:
        answers["Why it falls behind"] = decision.advice
    answers["Whom to seed"] = _whom(decision)
    answers["Chosen by"] = _chosen_by(decision)
    answers |= of_command
    answers["What it costs"] = _cost(decision)
    answers["What the replay found" if _is_replay(decision) else "What to expect"] = _expectation(decision)
    answers["What is assumed"] = " ".join(assumptions.lines(decision.spread, decision.given))
    answers["How sure that is"] = f"{_under_other_assumptions(decision)} {_under_these(decision)}"
    answers["Against other lists"] = rivalry.against_rivals(decision)
    answers["Where returns fall off"] = _returns(decision)
    return answers


def _whom(decision: Decision) -> str:
    answer = first_names(decision.seeds)
    if decision.existing:
        answer += f". They join {counted(decision.existing, 'existing seed')}, whose reach is included"
    return f"{answer}."


def _chosen_by(decision: Decision) -> str:
    method = decision.method
    if method == OWN_CHOICE:
        return "You: these are the seeds that you gave."
    if isinstance(method, OwnMethod):
        return f"Your function {apart(method)}." if method.function else f"You: these are the seeds of {apart(method)}."
    if method in SAMPLED_METHODS:
        return (
            f"The method {method}, which searches under the model below. Its list is made for that model and its "
            "rates only, and may do badly under others."
        )
    if decision.costs_differ and method != "most-valuable":
        return (
            f"The method {method}, which ignores costs when it ranks nodes. The method best does not: within a budget, "
            "it weighs what each node adds against what it costs."
        )
    return f"The method {method}."


def _cost(decision: Decision) -> str:
    if decision.costs is None:
        return f"{counted(len(decision.seeds), 'seed')}; no costs were given, so each counts the same."
    return f"{of_budget(decision.summary.cost, decision.budget)}, for {counted(len(decision.seeds), 'seed')}."


def _expectation(decision: Decision) -> str:
    verb = "reached" if _is_replay(decision) else "reaches"
    text = what_is_reached(decision.spread, decision.nodes, _seeded(decision), verb)
    if decision.existing:
        text += f" The new seeds add {estimated(decision.gain[-1])} to the {decision.measure} of the existing ones."
    return text


def _under_other_assumptions(decision: Decision) -> str:
    measure = decision.measure
    gains = [one.gain for one in decision.by_model.values()]
    span = " to ".join(dict.fromkeys(map(estimated, (min(gains), max(gains)))))
    under_models = f"Other models, at their default rates, give a {measure} of {span}."
    varied = {rate: one for rate, one in decision.by_rate.items() if rate != AS_ASSUMED}
    if not varied:
        return under_models
    under_rates = " and ".join(f"{estimated(one.gain)} with the rate {rate}" for rate, one in varied.items())
    return f"The {measure} would be {under_rates}. {under_models}"


def _under_these(decision: Decision) -> str:
    if decision.spread.runs < 2:
        return "One simulated campaign says nothing about chance. Ask for more runs."
    low, high = decision.spread.reach_q05, decision.spread.reach_q95
    campaigns = "replays in ten reached" if _is_replay(decision) else "single campaigns in ten reach"
    value = f", and the value {estimated_range(decision.summary.value_ci)}" if "value" in decision.summary else ""
    return (
        f"If the assumptions hold, about nine {campaigns} {low:,.0f} to {high:,.0f} nodes, and with "
        f"95% confidence the average reach is {estimated_range(decision.spread.reach_ci)}{value}."
    )


def _returns(decision: Decision) -> str:
    """Describe where the curve bends. A bend says nothing of profit, so this never says that seeds do not pay."""
    spent = decision.spending
    gain = decision.gain
    measure = f"added {decision.measure}" if decision.existing else decision.measure
    if gain[-1] <= 0:
        return f"These seeds bring no {measure} at all."
    if len(decision.seeds) < 2:
        return "This list is too short to tell."
    unit = "seed" if decision.costs is None else "unit of cost"
    count = decision.fading_point
    if not count:
        return f"Not within this list. On average, each {unit} brings {estimated(gain[-1] / spent[-1])} in {measure}."
    later_gain = gain[-1] - gain[count]
    later_cost = spent[-1] - spent[count]
    cost = "" if decision.costs is None else f" for a cost of {amount(later_cost)}"
    return (
        f"After seed {count:,}. Up to there, each {unit} brings {estimated(gain[count] / spent[count])} in {measure}, "
        f"and after it {estimated(later_gain / later_cost)}. The rest of the list adds {estimated(later_gain)}{cost}."
    )
