"""Keeps compiled kernels in the user's cache folder.

Numba's own index notices edits to a kernel's own file only, can be garbled by two processes that add to it at once, and
raises if it is damaged. Here each kernel is one file, named by all that it depends on and checked before it is used.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

from kermack.errors import KermackWarning
from kermack.files import cache_folder

_PACKAGES = Path(__file__).parents[2]
_KERNEL_IMPORT = re.compile(r"^from (kermack\.(?:engines|inference)[\w.]*) import (\w+)?", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def keep_compiled(dispatcher: Any) -> None:
    folder, function = _kernel_folder(), dispatcher.py_func
    if folder is None:
        return
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = previous
    dispatcher._cache._cache_file = _Store(folder, function.__name__, _digest(function.__module__))


class _Store:
    """Stands in for Numba's `IndexDataCacheFile`."""

    def __init__(self, folder: Path, name: str, sources: str) -> None:
        self.folder, self.name, self.sources = folder, name, sources

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, kernel = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickle.loads(kernel) if hashlib.sha256(kernel).digest() == checksum else None

    def save(self, key: Any, data: Any) -> None:
        kernel, scratch = dumps(data), self._path(key).with_suffix(f".{os.getpid()}.part")
        try:
            scratch.write_bytes(hashlib.sha256(kernel).digest() + kernel)
            scratch.replace(self._path(key))
        except OSError as error:
            with suppress(OSError):
                scratch.unlink()
            _warn_unwritable(self.folder, error.strerror)

    def _path(self, key: Any) -> Path:
        return self.folder / f"{self.name}-{hashlib.sha256(repr((self.sources, key)).encode()).hexdigest()[:24]}.bin"


@cache
def _warn_unwritable(folder: Path, cause: str | None) -> None:
    warnings.warn(
        f"{folder} cannot be written ({cause}), so the engines are compiled again on every start. "
        "Set KERMACK_CACHE to a folder that you can write to.",
        KermackWarning,
        stacklevel=1,
    )


@cache
def _kernel_folder() -> Path | None:
    folder = cache_folder() / "kernels"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        _warn_unwritable(folder, error.strerror)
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
