"""Compiling a kernel that only other kernels call.

Numba optimises every function and turns it into machine code, and does both again in each caller that it is linked
into. For kernels that are nested several deep, that is half of all compiling. These are only linked, and so are
optimised and turned into machine code once, inside the kernel that Python calls.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _NoEngine:
    """A stand-in that keeps Numba from writing into machine code, for a wrapper that these kernels do not have."""

    def set_env(self, name: str, environment: object) -> None:
        pass


class _LinkedLibrary(JITCodeLibrary):  # type: ignore[misc]
    codegen = _NoEngine()

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkingCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.state.library = _LinkedLibrary(self.state.targetctx.codegen(), "linked")


def linked(function: Callable[..., Any], **options: object) -> Any:
    dispatcher = numba.njit(**options, no_cfunc_wrapper=True, no_cpython_wrapper=True, pipeline_class=_LinkingCompiler)(
        function
    )
    for_types = dispatcher.get_call_template
    # To Numba each constant is a type of its own, for which it would compile the kernel again.
    dispatcher.get_call_template = lambda types, named: for_types(list(map(numba.types.unliteral, types)), named)
    return dispatcher
