from collections import namedtuple
from typing import NamedTuple

import numba
import numpy as np
import pytest

from spark_voterank._algorithms.jit.compiling import choice_by_type, inner_kernel, kernel, linked_kernel

Square = namedtuple("Square", "size")
Cube = namedtuple("Cube", "size")


def test_only_the_kernel_for_the_records_class_is_compiled():
    area = linked_kernel(lambda square: square.size**2)
    volume = linked_kernel(lambda cube: cube.no_such_field)
    measure_of = choice_by_type({Square: area, Cube: volume})
    measure = kernel(lambda shape: measure_of(shape)(shape))
    assert measure(Square(3)) == 9
    with pytest.raises(numba.TypingError, match="no_such_field"):
        measure(Cube(3))


@kernel
def doubled(number):
    return 2 * number


def test_a_kernel_may_call_one_that_python_calls_too():
    assert (kernel(lambda number: doubled(number) + 1)(3), doubled(3)) == (7, 6)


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


def test_arrays_of_another_type_or_layout_get_code_of_their_own():
    second = kernel(lambda pair: pair[0][1] + pair[1])
    numbers = np.arange(6)
    cases = [(numbers, 0), (numbers[::2], 0), (numbers / 2, 0), (numbers, 0.25), (numbers.astype(np.int8), 0)]
    assert [second(case) for case in cases] == [1, 2, 0.5, 1.25, 1]
