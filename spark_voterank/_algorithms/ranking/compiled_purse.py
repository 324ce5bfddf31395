"""The functions of `purse` for kernels. They stand apart, as a small election should not wait for Numba."""

from spark_voterank._algorithms.jit.compiling import inner_kernel
from spark_voterank._algorithms.ranking import purse

has_place = inner_kernel(purse.has_place)
affords = inner_kernel(purse.affords)
fits = inner_kernel(purse.fits)
take = inner_kernel(purse.take)
take_if_affordable = inner_kernel(purse.take_if_affordable)
