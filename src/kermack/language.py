"""The language of reports and charts."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from kermack.errors import KermackError, listing, shorten

LANGUAGES = {"en": "English", "vi": "Tiếng Việt"}

_SWAPPED_MARKS = str.maketrans(",.", ".,")

_language: ContextVar[str] = ContextVar("language", default="en")


def current_language() -> str:
    return _language.get()


@contextmanager
def speaking(language: str) -> Iterator[None]:
    if language not in LANGUAGES:
        raise KermackError(f"There is no language '{shorten(str(language))}'. The choices are {listing(LANGUAGES)}.")
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


def tr(message: str, /, **values: object) -> str:
    """`message` in the reader's language, with its `{fields}` filled. Pass a whole sentence, as a plain literal."""
    filled = {name: numeral(value) if isinstance(value, float) else value for name, value in values.items()}
    return catalogue(_language.get()).get(message, message).format(**filled)


def numeral(value: float, form: str = "") -> str:
    """As `format` gives it, with the reader's marks for decimals and thousands."""
    return with_local_marks(format(value, form))


def with_local_marks(english_number: str) -> str:
    return english_number.translate(_SWAPPED_MARKS) if _language.get() == "vi" else english_number


def joined(names: Iterable[str], most: int = 12) -> str:
    """As `listing`, in the reader's language."""
    items = list(names)
    if len(items) > most:
        items = [*items[:most], tr("{count} more", count=len(items) - most)]
    return tr("{first} and {last}", first=", ".join(items[:-1]), last=items[-1]) if items[1:] else "".join(items)


@cache
def catalogue(language: str) -> dict[str, str]:
    """All the language's gettext catalogues as one. They are read as written, so no stale copy can be shipped."""
    messages: dict[str, str] = {}
    for path in sorted((Path(__file__).parent / "locale" / language).glob("*.po")):
        from babel.messages.pofile import read_po

        with path.open("rb") as file:
            messages |= {str(entry.id): str(entry.string) for entry in read_po(file) if entry.id and entry.string}
    return messages
