"""What a page's figures rest on: what was measured, what was assumed, and how to check it."""

from collections.abc import Collection, Mapping

from spark_voterank._algorithms.spreading.models import MODELS, REPLAY, Contact
from spark_voterank._errors import counted
from spark_voterank._output.pages.sections import apart
from spark_voterank._records import Curve

_CONTACTS = {
    Contact.LIMITED: "In each step, everyone who has the message tries one contact at random, with {chance} of passing "
    "it on",
    Contact.FULL: "In each step, everyone who has the message tries all their contacts, each with {chance} of passing "
    "it on",
    Contact.SHARED: "Everyone who gets the message tries each contact once, and is more likely to be heard by those "
    "who listen to few others",
    Contact.LISTENING: "Each node takes up the message once enough of those whom it listens to have done so; how many "
    "is enough varies at random",
    Contact.LOGGED: "The log's own contacts happen again in their order, and each one from somebody who has the "
    "message has {chance} of passing it on",
}
_OF_NODES = {"uptake_column": "of being open to the message", "sharing_column": "of passing it on"}
_CALIBRATE = "The calibrate command fits it to a past campaign."
OF_A_RUN_FILE = (
    "Every reach here is simulated. A rate that the run file does not give is a default, and was not measured. "
    f"{_CALIBRATE}"
)


def chance(probability: float) -> str:
    return f"{100 * probability:.3g}%"


def lines(rates: Curve, given: Collection[str]) -> list[str]:
    """Tell where the rate comes from, and point to a back-test if the log allows one. `given` names the options."""
    told = [f"The model is {rates.model}. {_source_of_the_rate(rates, given)}", *of_nodes(rates)]
    if rates.model == REPLAY:
        told.append(
            "These figures replay past contacts, and seeds that were chosen on those may do worse in the period to "
            "come. The backtest command judges each way of choosing on periods that it has not seen."
        )
    elif "time_column" in given:
        told.append(
            "This model ignores when contacts happened. The backtest command judges each way of choosing by "
            "replaying periods of your log that it has not seen."
        )
    return told


def of_nodes(record: Mapping[str, object]) -> list[str]:
    """Say that the nodes' chances are assumed, if the record has any, and which methods heed them."""
    chances = [f"{meaning} ({apart(record[key])})" for key, meaning in _OF_NODES.items() if key in record]
    if not chances:
        return []
    return [
        f"Each node's chance {' and '.join(chances)} is assumed to be as you gave it. Only the methods best and opim "
        "choose by such chances: voterank and its like rank by links alone."
    ]


def _source_of_the_rate(rates: Curve, given: Collection[str]) -> str:
    rate = f"The rate, {chance(rates.mu or 0)} for each contact,"
    stopping = ""
    if 0 < rates.beta < 1 and "beta" not in given:
        stopping = f" The chance of stopping, {chance(rates.beta)} in each step, is a default."
    if "probability_column" in given:
        return f"The chances were given with --probability-column.{stopping}"
    if MODELS[rates.model].uses_weights:
        return "It has no rate to give: its chances follow from the links, and were not measured on a campaign."
    if "mu" in given:
        return f"{rate} was given with --mu.{stopping}"
    if "lambda" in given:
        return f"{rate} follows from the --lambda that was given.{stopping}"
    return f"{rate} is a default: it was not measured, and the true reach may be far from these figures. {_CALIBRATE}"


def model_in_words(rates: Curve) -> str:
    model = MODELS[rates.model]
    its_chance = "its own chance" if rates.mu is None else f"a chance of {chance(rates.mu)}"
    text = _CONTACTS[model.contact].format(chance=its_chance)
    if not model.uses_weights and rates.beta:
        text += ", and then stops"
        if rates.beta < 1:
            text += f" with a chance of {chance(rates.beta)}"
    if rates.steps is not None:
        text += f". The campaign lasts {counted(rates.steps, 'step')}"
    if of_nodes(rates):
        text += ". But some nodes decline the message or keep it to themselves, as their own chances say"
    return f"{text}."
