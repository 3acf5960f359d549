"""Compiles kernels with Numba, once for each machine, and keeps them in the user's cache folder."""

import hashlib
import re
import sys
import tempfile
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import overload

from kermack.errors import KermackWarning
from kermack.files import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES = Path(__file__).parents[2]
_KERNEL_IMPORT = re.compile(r"^from (kermack\.(?:engines|inference)[\w.]*) import (\w+)?", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# A helper allocates nothing, so it needs no reference counts, which cost an atomic operation for each array passed.
_HELPER_OPTIONS = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """A compiled function that Python calls."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    if folder := _kernel_folder():
        # Numba notices edits to a kernel's own file only, so the folder is named after all that the kernel imports.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder / _digest(function.__module__))
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous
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


@cache
def _kernel_folder() -> Path | None:
    folder = cache_folder() / "kernels"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        warnings.warn(
            f"{folder} cannot be written ({error.strerror}), so the engines are compiled again on every start. "
            "Set KERMACK_CACHE to a folder that you can write to.",
            KermackWarning,
            stacklevel=1,
        )
        return None
    return folder


@cache
def _source_and_imports(module: str) -> tuple[str, list[str]]:
    path = _PACKAGES.joinpath(*module.split(".")).with_suffix(".py")
    text = path.read_text(encoding="utf-8") if path.is_file() else ""
    return text, [name for package, first in _KERNEL_IMPORT.findall(text) for name in (package, f"{package}.{first}")]


@cache
def _digest(module: str) -> str:
    modules = [module]
    for found in modules:
        modules += [name for name in dict.fromkeys(_source_and_imports(found)[1]) if name not in modules]
    sources = [_source_and_imports(name)[0] for name in modules]
    return hashlib.sha256("".join([sys.version, numba.__version__, *sources]).encode()).hexdigest()[:16]
