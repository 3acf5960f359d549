"""The language of reports and charts."""

import gettext
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from kermack.errors import KermackError, listing, shorten

LANGUAGES = {"en": "English", "vi": "Tiếng Việt"}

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
    return _catalogue(_language.get()).gettext(message).format(**values)


@cache
def _catalogue(language: str) -> gettext.NullTranslations:
    """All the language's catalogues as one. They are compiled on first use, so that no stale copy can be shipped."""
    whole = gettext.NullTranslations()
    for path in sorted((Path(__file__).parent / "locale" / language).glob("*.po")):
        from io import BytesIO

        from babel.messages import mofile, pofile

        mofile.write_mo(compiled := BytesIO(), pofile.read_po(BytesIO(path.read_bytes())))
        whole.add_fallback(gettext.GNUTranslations(BytesIO(compiled.getvalue())))
    return whole
