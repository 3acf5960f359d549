"""Compiles kernels with Numba, once for each machine."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numba
from numba.extending import overload

from kermack.engines.kernel_cache import keep_compiled

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# A helper allocates nothing, so it needs no reference counts, which cost an atomic operation for each array passed.
_HELPER_OPTIONS = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """A compiled function that Python calls."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    keep_compiled(dispatcher)
    return dispatcher


def helper(function: Function) -> Function:
    """A compiled function that only kernels call."""
    return numba.njit(**_HELPER_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A helper that is copied into its callers: one that takes or returns vectors."""
    return numba.njit(**_HELPER_OPTIONS, forceinline=True)(function)


def chosen_by_type(helpers: Mapping[type, Callable[..., Any]]) -> Callable[..., Any]:
    """A helper that stands for one of several, by the class of the named tuple that is its first argument."""

    def general(*arguments: Any) -> Any:
        return helpers[type(arguments[0])](*arguments)

    @overload(general, jit_options={"_nrt": False, "forceinline": True})
    def choose(*arguments):  # type: ignore[no-untyped-def]  # Numba wants it written just as what it returns.
        chosen = helpers[arguments[0].instance_class]
        return lambda *arguments: chosen(*arguments)

    return general
