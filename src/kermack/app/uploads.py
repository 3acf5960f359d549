"""The files that users hand over. Each lies in a folder of its own, and is known to the browser only by a token."""

import gzip
import io
import re
import secrets
import shutil
import threading
import unicodedata
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from kermack.app import limits
from kermack.errors import KermackError

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$)", re.IGNORECASE)


class Uploads:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._paths: dict[str, Path] = {}
        # JSON doubles the backslashes of Windows.
        self._folders = re.compile(re.escape(str(folder)).replace(r"\\", r"\\+") + r"[\\/]+[0-9a-f]{32}[\\/]+")

    def add(self, name: str, content: bytes) -> str:
        size = _unpacked_size(content)
        limits.refuse_past(size, limits.UNPACKED_BYTES, "bytes or more once unpacked", "Drop the columns not needed")
        token = secrets.token_hex(16)
        path = self._folder / token / plain_name(name)
        path.parent.mkdir(parents=True)
        path.write_bytes(content)
        with self._lock:
            self._paths[token] = path
            if len(self._paths) > limits.UPLOADS_KEPT:
                shutil.rmtree(self._paths.pop(next(iter(self._paths))).parent, ignore_errors=True)
        return token

    def path(self, token: str) -> Path:
        if (path := self._paths.get(token)) is None:
            raise KermackError("The app no longer has a file that you gave it, as after a restart. Open it again.")
        return path

    def unplaced(self, text: str) -> str:
        """The text with each upload called by its own name, and not by where it is kept."""
        return self._folders.sub("", text)


def plain_name(name: str) -> str:
    """A file name that every system allows, with its Vietnamese letters kept."""
    name = unicodedata.normalize("NFC", PureWindowsPath(name).name)
    name = re.sub(r"[^\w .,()+=&'#@-]", "_", name)[-60:].strip(" .-") or "file"
    return f"_{name}" if _DEVICES.match(name) else name


def _unpacked_size(content: bytes) -> int:
    # A damaged file is left to the reader, which says what is wrong with it.
    with suppress(OSError, EOFError, zlib.error, zipfile.BadZipFile):
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.UNPACKED_BYTES + 1)
        if content.startswith(b"PK"):
            return max(len(content), sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()))
    return len(content)
