"""A slider for each parameter, with a range that suits its value in the file."""

import math
from functools import lru_cache
from typing import Any

from kermack.app import limits
from kermack.model.definition import Definition
from kermack.model.values import parameter_values


@lru_cache(maxsize=16)
def sliders_of(model: Definition) -> list[dict[str, Any]]:
    values = {name: value for name, value in parameter_values(model).items() if math.isfinite(value)}
    # Where there are too many, the single values come before those of each stratum.
    shown = set(sorted(values, key=lambda name: "[" in name)[: limits.SLIDERS])
    return [_slider(model, name, value) for name, value in values.items() if name in shown]


def _slider(model: Definition, name: str, value: float) -> dict[str, Any]:
    parameter, size = model.parameters[name], min(max(abs(value), 1e-300), 1e300) if value else 1 / 3
    bounds = parameter.prior or parameter
    step = 10.0 ** math.floor(math.log10(size / 20))
    step = max(step, 1) if value % 1 == 0 and abs(value) >= 10 else step
    reach = math.ceil(3 * size / (10 * step) - 1e-9) * 10 * step
    low, high = max(bounds.low, -reach if value < 0 else 0), min(bounds.high, reach)
    return {
        "name": name,
        "value": value,
        "min": _tidy(min(low, value)),
        "max": _tidy(max(high, value)),
        "step": _tidy(step),
    }


def _tidy(value: float) -> float:
    return float(f"{value:.12g}")
