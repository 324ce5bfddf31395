"""A list against its rivals, in words. It is said to lead only if it is clearly ahead of every one."""

from spark_voterank._analysis.findings import Contest, Decision, Trial
from spark_voterank._errors import amount, counted
from spark_voterank._output.pages.sections import apart
from spark_voterank._output.wording import estimated

_LEAST_SHOWN = 0.001
_MEANINGS = {
    "degree": "the best-connected nodes",
    "random": "nodes at random",
    "busiest": "the nodes that sent most",
    "most-valuable": "the most valuable nodes",
    "cheapest": "the cheapest nodes",
    "degree over cost": "the nodes with most links for their cost",
}


def named(rival: str) -> str:
    return f"taking {_MEANINGS[rival]}" if rival in _MEANINGS else apart(rival)


def key(decision: Decision) -> str:
    """Explain the rivals' names."""
    text = " ".join(f"\u201c{name}\u201d takes {what}." for name, what in _MEANINGS.items() if name in decision.rivals)
    if decision.rivals_spend:
        text = text.replace("most valuable nodes", "most valuable nodes for their cost")
    return text


def standing(trial: Trial) -> str:
    if trial.defeat:
        return "falls behind"
    return "leads" if all(one.verdict == "better" for one in trial.contests) else "has no clear lead"


def against_rivals(decision: Decision) -> str:
    sentences = []
    trial = decision.as_assumed
    if trial.contests:
        sentences += [_strongest(decision), _difference(trial.contests[0]), *_close_behind(trial)]
    if not trial.defeat:
        defeats = {rate: one.defeat for rate, one in decision.by_rate.items() if one.defeat}
        sentences += [f"With the rate {rate}, it falls behind {apart(one.rival)}." for rate, one in defeats.items()]
    contested = {one.rival for one in trial.contests}
    alike = [named(name) for name in decision.rivals if name not in contested]
    if alike:
        sentences.append(f"The very same seeds come from {' and from '.join(alike)}.")
    return " ".join(sentences) or "No other way of choosing gives any seeds here."


def _strongest(decision: Decision) -> str:
    contest, *others = decision.as_assumed.contests
    rival = decision.rivals[contest.rival]
    which = f"The strongest of {len(others) + 1} rivals" if others else "The one rival"
    if decision.rivals_spend:
        which += " within the same budget" if decision.budget else " within this list's cost"
    cost = "" if rival.cost is None else f" at a cost of {amount(rival.cost)}"
    return (
        f"{which} comes from {named(contest.rival)}: {counted(rival.seeds, 'seed')}{cost}, "
        f"for a {decision.measure} of {estimated(contest.theirs)}."
    )


def _difference(contest: Contest) -> str:
    if contest.verdict == "within noise":
        return "The difference from this list is within noise."
    if not contest.theirs:
        return "This list gets more."
    ratio = contest.ours / contest.theirs
    if ratio < 1:
        return f"This list gets {shortfall(contest)} less."
    if ratio < 2:
        return f"This list gets {_share(ratio - 1)} more."
    return f"This list gets {ratio:.1f} times as much."


def shortfall(contest: Contest) -> str:
    return _share(1 - contest.ours / contest.theirs)


def _share(share: float) -> str:
    return f"{share:.1%}" if share >= _LEAST_SHOWN else f"under {_LEAST_SHOWN:.1%}"


def _close_behind(trial: Trial) -> list[str]:
    """Mention a weaker rival whose verdict is worse for the list. That can happen, as noise differs by rival."""
    strongest = trial.contests[0]
    if trial.defeat and strongest.verdict != "worse":
        return [f"But {named(trial.defeat.rival)} is clearly ahead of it."]
    level = [apart(one.rival) for one in trial.contests if one.verdict == "within noise"]
    if level and strongest.verdict == "better":
        return [f"But its lead over {', '.join(level)} is within noise."]
    return []
