"""A model's TOML text, and messages that quote the user's own line."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from kermack.errors import KermackError, shorten
from kermack.files import decode, read_bytes
from kermack.model import limits
from kermack.model.attachments import Enclosed, attachment_key, read_attachment, with_options_as_keys
from kermack.model.parser import normal_name

KeyPath = tuple[str | int, ...]

_PART = r"""(?:[\w-]+|"[^"\n]*"|'[^'\n]*')"""
_DOTTED = rf"{_PART}(?:\s*\.\s*{_PART})*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]\]?\s*(?:#.*)?$")
_ENTRY = re.compile(rf"\s*({_DOTTED})\s*=")
_QUOTED_WIDTH = 110


@dataclass(frozen=True)
class Source:
    name: str
    text: str
    folder: Path | None = None
    #: False for a model built in Python, whose line numbers the user has never seen.
    from_file: bool = True
    #: The tables that the model has read from other files, as plain data. A saved fit stores them.
    attachments: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def read(cls, path: Path) -> "Source":
        return cls(str(path), decode(read_bytes(path, limits.FILE_BYTES), str(path)), path.resolve().parent)

    @classmethod
    def enclosed(cls, name: str, text: str, files: Mapping[str, Path]) -> "Source":
        """A model from a stranger. It can read these files, by their names, and no others."""
        return cls(name, text, attachments=Enclosed(files))

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def document(self) -> dict[str, Any]:
        if len(self.text) > limits.FILE_BYTES:
            raise KermackError(f"{self.name}: the model is past the limit of {limits.FILE_BYTES:,} bytes. Shorten it.")
        for number, line in enumerate(self.lines):
            if any(part.count(".") > limits.DOTS_IN_A_ROW for part in re.split("[,=]", line)):
                message = f"This is past the limit of {limits.DOTS_IN_A_ROW} dots in one key or value. Shorten it."
                raise KermackError(self._quote(number, None, message))
        try:
            return tomllib.loads(self.text)
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_error(str(error)) from None
        except (RecursionError, ValueError):
            message = "a list is nested too deeply or a number has too many digits. Simplify it."
            raise KermackError(f"{self.name}: {message}") from None

    def path_of(self, file: str) -> Path:
        """Every file that a model names is found through this, so that an enclosed one has no other way out."""
        if not isinstance(self.attachments, Enclosed):
            return (self.folder or Path()) / file.replace("\\", "/")
        if path := self.attachments.find(file):
            return path
        message = (
            f"'{shorten(file)}' did not come with the model, and here a model cannot read this machine's files. "
            "Open that file together with the model, or remove this line."
        )
        for number, line in enumerate(self.lines):
            if match := re.search(rf"""file["']?\s*=\s*["']+({re.escape(file)})["']""", line):
                raise KermackError(self._quote(number, match.start(1), message))
        raise KermackError(f"{self.name}: {message}")

    def attachment(self, path: KeyPath, file: str, column: str | None, options: Mapping[str, Any]) -> Any:
        """A table of numbers from another file, or one of its columns with the dates."""
        key = attachment_key(file, column, options)
        if key not in self.attachments:
            found = self.path_of(file)
            try:
                self.attachments[key] = read_attachment(found, column, options)
            except KermackError as error:
                raise self.error(path, with_options_as_keys(str(error))) from None
        return self.attachments[key]

    def error(self, path: KeyPath, message: str, at: str | None = None, offset: int = 0) -> KermackError:
        return KermackError(self.describe(path, message, at, offset))

    def describe(self, path: KeyPath, message: str, at: str | None = None, offset: int = 0) -> str:
        """The message under the line that holds `path`. A caret marks `offset` characters into the text `at`."""
        # An element such as I[child] or E:2 is written under its declared name.
        if len(path) > 1 and path[:2] not in self._key_lines:
            path = (path[0], re.split(r"[\[:]", str(path[1]))[0], *path[2:])
        known = next((path[:n] for n in range(len(path), 0, -1) if path[:n] in self._key_lines), None)
        if known is None:
            return f"{self.name}: {message}"
        first = self._key_lines[known]
        # A value can run over several lines, so look on for the innermost key or for the marked text.
        inner = [part for part in path[len(known) :] if isinstance(part, str)]
        wanted = at or (inner[-1] if inner else None)
        if wanted:
            later = [n for key, n in self._key_lines.items() if n > first and key[: len(known)] != known]
            for number in range(first, min(later, default=len(self.lines))):
                if match := _find(wanted, self.lines[number], after_key=number == first and wanted != known[-1]):
                    return self._quote(number, match.start() + offset, message)
        return self._quote(first, None, message)

    @cached_property
    def _key_lines(self) -> dict[KeyPath, int]:
        """Where each table and key is written. tomllib keeps no positions."""
        found: dict[KeyPath, int] = {}
        repeats: dict[KeyPath, int] = {}
        table: KeyPath = ()
        for number, line in enumerate(self.lines):
            if header := _HEADER.match(line):
                table = _key_parts(header[2])
                for length in range(1, len(table) + 1):
                    found.setdefault(table[:length], number)
                if header[1] == "[[":
                    repeats[table] = repeats.get(table, -1) + 1
                    table = (*table, repeats[table])
                found[table] = number
            elif entry := _ENTRY.match(line):
                key = table + _key_parts(entry[1])
                for length in range(len(table) + 1, len(key) + 1):
                    found.setdefault(key[:length], number)
        return found

    def _quote(self, number: int, column: int | None, message: str) -> str:
        skipped = max(0, (column or 0) - _QUOTED_WIDTH + 30)
        lines = [
            f"{self.name}, line {number + 1}: {message}" if self.from_file else f"{self.name}: {message}",
            "    " + shorten(self.lines[number][skipped:], _QUOTED_WIDTH),
        ]
        if column is not None:
            lines.append(" " * (4 + column - skipped) + "^")
        return "\n".join(lines)

    def _syntax_error(self, complaint: str) -> KermackError:
        place = re.search(r" \(at (?:line (\d+), column (\d+)|end of document)\)$", complaint)
        number, column = len(self.text.rstrip().split("\n")) - 1, None
        if place and place[1]:
            number, column = int(place[1]) - 1, int(place[2]) - 1
        line = self.lines[min(number, len(self.lines) - 1)]
        key = line.partition("=")[0].strip()
        if re.search("[“”‘’]", line):
            remedy = 'Use straight quotes ("), not the curly ones of a word processor.'
        elif re.search(r"[^\S \t]|[\u200b\ufeff]", line):
            remedy = "This line has a non-breaking or invisible space, as pasted text often does. Type it again."
        elif line.lstrip().startswith("```"):
            remedy = "Remove this line, which only marks code on a web page."
        elif "overwrite" in complaint or "twice" in complaint or "Duplicate" in complaint:
            remedy = "This name is given twice. Remove or rename one."
        elif not key.isascii() and key[:1] not in "\"'[":
            remedy = f'A name with letters beyond A to Z needs quotes on the left of =, as in "{shorten(key)}".'
        elif "\\" in line:
            remedy = "Write a path with / in place of \\, or put it in single quotes."
        elif re.search(r"=\s*\d+,\d", line):
            remedy = "Write decimals with a point and thousands with no mark, as in 21000.5."
        else:
            remedy = 'Write name = value, with text and expressions in quotes, as in gamma = "1/7".'
        cause = complaint[: place.start()] if place else complaint
        return KermackError(self._quote(number, column, f"This is not valid TOML ({shorten(cause, 80)}). {remedy}"))


def _key_parts(dotted: str) -> KeyPath:
    return tuple(normal_name(part.strip("\"'")) for part in re.findall(_PART, dotted))


def _find(text: str, line: str, after_key: bool) -> re.Match[str] | None:
    entry = _ENTRY.match(line) if after_key else None
    pattern = rf"(?<!\w){re.escape(text)}(?!\w)" if text.isidentifier() else re.escape(text)
    return re.compile(pattern).search(line, entry.end() if entry else 0)
