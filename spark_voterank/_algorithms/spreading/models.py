"""The spreading models and their default rates: the paper's three, those of Kempe et al. (2003), and replay."""

import enum
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from spark_voterank._algorithms.ranking.names import SAMPLED_METHODS, WEIGHTED_METHODS
from spark_voterank._errors import InputError

if TYPE_CHECKING:
    from spark_voterank._algorithms.graph.cleaning import Counts
    from spark_voterank._algorithms.graph.log import Span

DEFAULT_LAMBDA = 1.5
REPLAY = "replay"
DEFAULT_REPLAY_MU = 0.05
# Below this recovery rate a node stays infected for over 100,000 steps on average.
_SLOWEST_RECOVERY = 1e-5


class Contact(enum.IntEnum):
    """Whom an infected node tries in a step."""

    LIMITED = 0  # one out-neighbour, with the chance mu
    FULL = 1  # every out-neighbour, with mu or the edge's own probability
    SHARED = 2  # every out-neighbour, with the arc's share of all that leads into it
    LISTENING = 3  # every out-neighbour that listens to it, each listening to one informer
    LOGGED = 4  # there are no steps: each of its later contacts in a timed log, with mu or the row's own probability


@dataclass(frozen=True)
class Process:
    """A model with its rates. `mu` is None where each edge has a probability or a share of its own."""

    model: str
    mu: float | None
    beta: float
    steps: int | None = None
    # Of the log, for a replay. It follows from the graph, so the fingerprint of saved progress need not show it.
    span: "Span | None" = field(default=None, repr=False)
    beyond_seeds: bool = False  # whether the seeds themselves are left out of every count

    @property
    def contact(self) -> Contact:
        return MODELS[self.model].contact


@dataclass(frozen=True)
class Model:
    name: str
    contact: Contact
    fixed_beta: float | None = None
    takes_probabilities: bool = False

    @property
    def uses_weights(self) -> bool:
        """Whether the weights, or the degrees, take the place of mu."""
        return self.contact in (Contact.SHARED, Contact.LISTENING)

    def check(self, *, sets_mu: bool, beta: float | None, steps: int | None, per_edge: bool) -> None:
        """Refuse the options that this model has no use for, and those under which it would never end."""
        if per_edge and not self.takes_probabilities:
            raise InputError(f"The {self.name} model has no probability for each edge. Pass --model sir-full.")
        if sets_mu and self.uses_weights:
            raise InputError(
                f"The {self.name} model takes its chances from the graph. "
                "Leave out --mu and --lambda, or use --model independent-cascade."
            )
        if self.fixed_beta == 1 and beta not in (None, 1):
            raise InputError(f"In the {self.name} model a node acts once. Leave out --beta, or use --model sir-full.")
        if self.fixed_beta == 0 and beta:
            raise InputError(f"The {self.name} model has no recovery. Leave out --beta, or use --model sir-limited.")
        if self.fixed_beta == 0 and steps is None:
            raise InputError(
                f"The {self.name} model has no recovery, so it would never end. Pass --steps, such as --steps 20."
            )
        if steps is None and beta is not None and beta < _SLOWEST_RECOVERY:
            raise InputError(f"With --beta {beta:g} the process would never end. Pass --steps, or a larger --beta.")

    def default_beta(self, counts: "Counts") -> float:
        if self.fixed_beta is not None:
            return self.fixed_beta
        beta = 1 / counts.mean_degree if self.contact is Contact.LIMITED else 1.0
        if beta > 1:
            raise InputError(
                f"The default beta, 1/<k>, is {beta:.4g} on this sparse graph, which is no probability. "
                "Pass --beta between 0 and 1, such as --beta 0.5."
            )
        return beta

    def default_mu(self, counts: "Counts", rate: float, beta: float) -> float:
        if self.contact is Contact.LOGGED:
            return DEFAULT_REPLAY_MU
        if self.fixed_beta == 0:
            mu = rate / counts.mean_degree
        elif beta == 0:
            raise InputError("With --beta 0, lambda does not determine mu. Pass --mu.")
        elif self.contact is Contact.LIMITED:
            mu = rate * beta
        elif counts.epidemic_threshold is None:
            raise InputError("No node has a degree above 1, so there is no epidemic threshold to scale. Pass --mu.")
        else:
            mu = rate * counts.epidemic_threshold * beta
        if mu > 1:
            raise InputError(
                f"With lambda {rate:g}, mu would be {mu:.4g} on this graph, which is no probability. "
                f"Pass --mu between 0 and 1, or a --lambda under {rate / mu:.4g}."
            )
        return mu


MODELS = {
    model.name: model
    for model in (
        Model("sir-limited", Contact.LIMITED),
        Model("sir-full", Contact.FULL, takes_probabilities=True),
        Model("si", Contact.LIMITED, fixed_beta=0.0),
        Model("independent-cascade", Contact.FULL, fixed_beta=1.0, takes_probabilities=True),
        Model("weighted-cascade", Contact.SHARED, fixed_beta=1.0),
        Model("linear-threshold", Contact.LISTENING, fixed_beta=1.0, takes_probabilities=True),
        Model(REPLAY, Contact.LOGGED, fixed_beta=0.0, takes_probabilities=True),
    )
}


def uses_weights(method: str, model: str) -> bool:
    return method in WEIGHTED_METHODS or (method in SAMPLED_METHODS and MODELS[model].uses_weights)
