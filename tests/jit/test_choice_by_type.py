from collections import namedtuple

import numba

from spark_voterank._algorithms.jit.compiling import choice_by_type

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
