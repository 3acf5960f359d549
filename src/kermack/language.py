"""The language of reports and charts."""

import gettext
from contextvars import ContextVar

_catalogue: ContextVar[gettext.NullTranslations | None] = ContextVar("catalogue", default=None)


def tr(message: str, /, **values: object) -> str:
    """`message` in the reader's language, with its `{fields}` filled. Pass a whole sentence, as a plain literal."""
    catalogue = _catalogue.get()
    return (message if catalogue is None else catalogue.gettext(message)).format(**values)
