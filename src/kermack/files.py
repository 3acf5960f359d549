"""Reading users' text files, and writing files so that nothing is ever lost or half-written."""

import codecs
import hashlib
import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from kermack.errors import KermackError, suggest

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_start(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except FileNotFoundError:
        siblings = [p.name for p in path.parent.glob("*") if p.suffix == path.suffix]
        remedy = suggest(path.name, siblings) if siblings else "Check the name and the folder."
        raise KermackError(f"{path}: there is no such file. {remedy}") from None
    except OSError as error:
        raise KermackError(f"{path}: cannot be read ({error.strerror}). Give a file that you can open.") from None


def read_bytes(path: Path, most: int) -> bytes:
    content = read_start(path, most + 1)
    if len(content) > most:
        raise KermackError(f"{path}: the file is larger than the limit of {most:,} bytes. Make it smaller.")
    return content


def decode(content: bytes, place: str) -> str:
    """Text in UTF-8, or in whatever a byte-order mark declares, with plain line ends."""
    encoding = next((name for mark, name in _MARKED_ENCODINGS if content.startswith(mark)), "utf-8-sig")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise KermackError(f"{place}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise KermackError(f"{place}: this is not UTF-8 text. Save the file as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def cache_folder() -> Path:
    return Path(os.environ.get("KERMACK_CACHE") or platformdirs.user_cache_dir("kermack", appauthor=False))


def is_ours(path: Path) -> bool:
    """Whether Kermack wrote this file, and nobody has changed it since."""
    try:
        return _stamp(path) in _receipt(path).read_text(encoding="ascii").split()
    except (OSError, ValueError):
        return False


def check_writable(path: Path, overwrite: bool = False, inputs: Iterable[Path] = ()) -> None:
    """Refuses, before any work is done, a path that cannot be written or that holds something of the user's."""
    try:
        if not path.exists():
            folder = next(parent for parent in path.resolve().parents if parent.exists())
            tempfile.TemporaryFile(dir=folder).close()
        elif not path.is_file() or any(other.exists() and path.samefile(other) for other in inputs):
            raise KermackError(
                f"{path} is a folder or one of the inputs, and is never overwritten. Choose another name."
            )
        elif not overwrite and path.stat().st_size and not is_ours(path):
            raise KermackError(
                f"{path} exists, and is not a file as Kermack left it. Choose another name, or replace it with "
                "--force (overwrite=True in Python)."
            )
        else:
            tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise _cannot_write(path, error) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a scratch file to fill. It takes the place of `path` in one step, and only if all went well."""
    target = path.resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        # With no receipt the file merely counts as the user's own, which is the safe side.
        with suppress(OSError):
            stamps = [_stamp(scratch), *([_stamp(target)] if is_ours(target) else [])]
            _receipt(target).parent.mkdir(parents=True, exist_ok=True)
            _receipt(target).write_text(" ".join(stamps), encoding="ascii")
        scratch.replace(target)
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_bytes(path: Path, content: bytes, ours: bool = True) -> None:
    """A file that is not `ours` is the user's from the start, and so is never replaced unasked."""
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    if not ours:
        with suppress(OSError):
            _receipt(path).unlink()


def _receipt(path: Path) -> Path:
    return cache_folder() / "written" / hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:32]


def _stamp(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _cannot_write(path: Path, error: OSError) -> KermackError:
    return KermackError(
        f"{path}: cannot be written ({error.strerror or error}). "
        "Close it if it is open in another program, or choose another place."
    )
