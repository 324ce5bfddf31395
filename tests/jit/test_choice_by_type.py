from collections import namedtuple
from typing import NamedTuple

import numba

from spark_voterank._algorithms.jit.compiling import choice_by_type, inner_kernel, kernel

Square = namedtuple("Square", "size")
Cube = namedtuple("Cube", "size")


def test_only_the_kernel_for_the_records_class_is_compiled():
    area = numba.njit(lambda square: square.size**2)
    volume = numba.njit(lambda cube: cube.size**3)
    measure_of = choice_by_type({Square: area, Cube: volume})
    measure = numba.njit(lambda shape: measure_of(shape)(shape))
    assert measure(Square(3)) == 9
    assert not volume.signatures
    assert measure(Cube(3)) == 27


class Wide(NamedTuple):
    a_field_with_a_name_that_is_long_enough_to_outgrow_a_small_buffer: int
    other: float


class First(Wide):
    pass


class Other(Wide):
    pass


def test_records_that_differ_only_in_their_names_are_never_mixed_up():
    number_of = choice_by_type({First: inner_kernel(lambda: 1), Other: inner_kernel(lambda: 2)})
    told = kernel(lambda record: number_of(record)())
    assert [told(kind(0, 0.0)) for kind in (First, Other) * 200] == [1, 2] * 200
