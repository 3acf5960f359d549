"""Python tables as the text of a model file, one entry a line and in the order given."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import tomli_w

from kermack.errors import KermackError


def toml_text(document: Mapping[str, Any]) -> str:
    # A TOML writer would move the entries that are tables to the end, and the order of compartments matters.
    tables = {name: table for name, table in document.items() if isinstance(table, Mapping)}
    try:
        lines = _entries({name: value for name, value in document.items() if name not in tables})
        for name, table in tables.items():
            lines += ["", f"[{_key(name)}]", *_entries(table)]
    except (TypeError, RecursionError) as error:
        raise KermackError(f"The model can hold only numbers, text, dates, lists and dicts: {error}") from None
    return "\n".join([*lines, ""])


def _entries(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(name)} = {_value(value)}" for name, value in table.items() if value is not None]


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if hasattr(value, "dtype") and value.dtype.kind == "M":
        value = value.astype("datetime64[us]")  # In nanoseconds, a date would be listed as a number.
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(_value, value))}]"
    return tomli_w.dumps({"x": str(value) if isinstance(value, PurePath) else value}).removeprefix("x = ").rstrip("\n")
