"""The [network] table: the contacts that a model runs on."""

from kermack.model.forms import Form


class NetworkEntry(Form):
    file: str | None = None
