"""Translates a note that was written in English, by matching its sentences against the catalogue's.

Notes are data: they come from other processes, stand in tables that programs read, and are kept in saved fits. So
they stay English until they are shown. A sentence that the catalogue lacks is left as it is.
"""

import re
from functools import cache
from string import Formatter

from kermack.language import catalogue, current_language, tr, with_local_marks

_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z'“])")
_NUMBER = re.compile(r"[-+−]?(\d{1,3}(,\d{3})+|\d+)(\.\d+)?(e[-+]?\d+)?%?")
_DATE = re.compile(r"(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d)")
#: Users' text can be part of a note. These bound the time that matching takes.
_LONGEST, _DEEPEST = 1_000, 4


def retold(note: str) -> str:
    if current_language() == "en":
        return note
    return "\n".join(_line(line) for line in note.split("\n"))


def known(text: str) -> str:
    """For what may be a user's own words: only a whole message, such as an example's name, is translated."""
    return catalogue(current_language()).get(text, text)


def _line(line: str) -> str:
    if known(line) != line:
        return known(line)
    sentences = _SENTENCE_END.split(line)
    if len(sentences) > 1 and (whole := _matched(line, 0, len(sentences))) is not None:
        return whole
    return " ".join(map(_sentence, sentences))


def _sentence(sentence: str) -> str:
    """It may begin with its place, as in `cases.csv, line 3: `."""
    place, colon, rest = sentence.partition(": ")
    if (found := _matched(sentence, 0, 1)) is not None:
        return found
    if "; " in sentence and not sentence.endswith("."):
        return "; ".join(map(_sentence, sentence.split("; ")))
    # After its place, a sentence loses its capital.
    if (found := _matched(sentence[:1].upper() + sentence[1:], 0, 1)) is not None:
        return found[:1].lower() + found[1:]
    return f"{_part(place, 1)}: {_sentence(rest)}" if colon and len(sentence) < _LONGEST else sentence


def _part(text: str, depth: int) -> str:
    if _NUMBER.fullmatch(text):
        return with_local_marks(text)
    if date := _DATE.fullmatch(text):
        return tr("{year}-{month}-{day}", **date.groupdict())
    return (depth < _DEEPEST and _matched(text, depth, 1)) or text


def _matched(text: str, depth: int, sentences: int) -> str | None:
    for clue, pattern, translation in _patterns(current_language(), sentences) if len(text) < _LONGEST else ():
        if clue in text and (found := pattern.fullmatch(text)):
            # A lone word could be a user's name for something, and a loose phrase could swallow a sentence.
            is_loose = not depth and text.endswith(".") and not pattern.pattern.endswith(r"\.")
            if not is_loose and (" " in text.strip() or not depth):
                return translation.format(**{name: _field(found, name, depth + 1) for name in found.groupdict()})
    return None


def _field(found: re.Match[str], name: str, depth: int) -> str:
    """What stands in quotes is as the user wrote it."""
    return found[name] if found.string[: found.start(name)].endswith(("'", "“")) else _part(found[name], depth)


@cache
def _patterns(language: str, sentences: int) -> list[tuple[str, re.Pattern[str], str]]:
    """Those with the most fixed text come first."""
    found = []
    for message, translation in catalogue(language).items():
        parts = [(text, field) for text, field, _, _ in Formatter().parse(message)]
        fields = [field for _, field in parts if field]
        has_words = any(character.isalpha() for text, _ in parts for character in text)
        if has_words and len(_SENTENCE_END.split(message)) == sentences and len(set(fields)) == len(fields):
            pattern = "".join(re.escape(text) + (f"(?P<{field}>.*?)" if field else "") for text, field in parts)
            clue = max((text for text, _ in parts), key=len)
            found.append((sum(len(text) for text, _ in parts), clue, re.compile(pattern), translation))
    return [entry[1:] for entry in sorted(found, key=lambda entry: -entry[0])]
