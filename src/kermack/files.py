"""Reading users' text files, and writing files so that nothing is ever lost or half-written."""

import codecs
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kermack.errors import KermackError, suggest

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(most + 1)
    except FileNotFoundError:
        siblings = [p.name for p in path.parent.glob("*") if p.suffix == path.suffix]
        remedy = suggest(path.name, siblings) if siblings else "Check the name and the folder."
        raise KermackError(f"{path}: there is no such file. {remedy}") from None
    except OSError as error:
        raise KermackError(f"{path}: cannot be read ({error.strerror}). Give a file that you can open.") from None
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
        scratch.replace(target)
    except OSError as error:
        raise KermackError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Close it if it is open in another program, or choose another place."
        ) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
