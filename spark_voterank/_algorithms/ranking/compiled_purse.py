"""The functions of `purse` for kernels. They stand apart, as a small election should not wait for Numba."""

from spark_voterank._algorithms.jit.compiling import inner_kernel, wide
from spark_voterank._algorithms.ranking import purse as plain
from spark_voterank._algorithms.ranking.purse import Purse

has_place = inner_kernel(plain.has_place)
affords = inner_kernel(plain.affords)
take = inner_kernel(plain.take)


@inner_kernel
def fits(purse: Purse, node: int) -> bool:
    return has_place(purse, node) and affords(purse, node)


@inner_kernel
def take_if_affordable(purse: Purse, node: int) -> None:
    """Note a ranking's next node. One that the budget passes over stays in the ranking, but takes no place."""
    if affords(purse, node):
        take(purse, node, wide(1))
