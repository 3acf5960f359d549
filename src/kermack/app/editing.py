"""Writes what was chosen on the page into the model's text, and keeps the user's own lines and comments."""

import datetime as dt
import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from kermack.app.forms import Form
from kermack.app.results import number_text
from kermack.errors import KermackError
from kermack.model.parser import normal_name
from kermack.model.writing import toml_text

_SCENARIO = "my_measures"


class Measure(Form):
    """Multiplies a parameter from one date or day on."""

    parameter: str
    factor: float
    start: float | dt.date
    until: float | dt.date | None = None


def with_measures(text: str, scenario: str | None, measures: Sequence[Measure]) -> tuple[str, str]:
    """The text with a new scenario, of the chosen one's measures and these, and that scenario's name."""
    scenarios = {normal_name(name): own for name, own in tomllib.loads(text).get("scenarios", {}).items()}
    name, own = _SCENARIO, scenarios.get(scenario or "", [])
    while name in scenarios:
        name += "_2"
    entries = [*(own if isinstance(own, list) else [own])]
    for measure in measures:
        if measure.factor < 0:
            raise KermackError(f"A measure cannot multiply by {measure.factor:g}. For a cut of 30%, give 0.7.")
        entries.append({"from": measure.start, "until": measure.until, "scale": {measure.parameter: measure.factor}})
    tables = (toml_text({"measure": entry}).replace("[measure]", f"[[scenarios.{name}]]", 1) for entry in entries)
    return text.rstrip("\n") + "\n" + "".join(tables), name


def with_values(text: str, values: Mapping[str, float]) -> str:
    """A value that has no place of its own, such as one stratum's, is named in a comment at the top."""
    left = []
    for name, value in values.items():
        if (changed := _with_value(text, name, value)) is None:
            left.append(f"# Not written below: --set {name}={number_text(value)}\n")
        text = changed or text
    return "".join(left) + text


def _with_value(text: str, name: str, value: float) -> str | None:
    wanted: dict[str, Any] = tomllib.loads(text)
    parameters = wanted.get("parameters", {})
    if name not in parameters:
        return None
    parameters[name] = parameters[name] | {"value": value} if isinstance(parameters[name], dict) else value
    pattern = rf"""(?m)^[ \t]*["']?{re.escape(name)}["']?\s*=\s*(?:\{{.*?\bvalue\s*=\s*)?("[^"\n]*"|[-+\w.]+)"""
    for match in re.finditer(pattern, text):
        changed = text[: match.start(1)] + number_text(value) + text[match.end(1) :]
        with suppress(tomllib.TOMLDecodeError):
            if tomllib.loads(changed) == wanted:
                return changed
    return None
