"""Priors as SciPy distributions, cut to their bounds."""

from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.model.definition import Prior


def _uncut(prior: Prior) -> Any:
    from scipy import stats  # Slow to import, and simulating needs none of it.

    first, last = prior.arguments[0], prior.arguments[-1]
    return {
        "uniform": lambda: stats.uniform(first, last - first),
        "normal": lambda: stats.norm(first, last),
        "lognormal": lambda: stats.lognorm(last, scale=first),
        "beta": lambda: stats.beta(first, last),
        "gamma": lambda: stats.gamma(first, scale=1 / last),
        "exponential": lambda: stats.expon(scale=1 / first),
    }[prior.family]()


def prior_quantile(prior: Prior, level: Floats | float) -> Floats:
    whole = _uncut(prior)
    # Far up the right tail the distribution function rounds to 1, while the survival function keeps its digits.
    forward, inverse = (whole.sf, whole.isf) if whole.cdf(prior.low) > 0.5 else (whole.cdf, whole.ppf)
    at_low, at_high = forward(prior.low), forward(prior.high)
    return np.clip(inverse(at_low + level * (at_high - at_low)), prior.low, prior.high)


def prior_level(prior: Prior, values: Floats) -> Floats:
    """The share of the prior that lies below each value."""
    whole = _uncut(prior)
    forward = whole.sf if whole.cdf(prior.low) > 0.5 else whole.cdf
    at_low, at_high = forward(prior.low), forward(prior.high)
    return np.clip((forward(values) - at_low) / (at_high - at_low), 0, 1)


def prior_text(prior: Prior) -> str:
    text = f"{prior.family}({', '.join(f'{argument:g}' for argument in prior.arguments)})"
    least, most = _uncut(prior).support()
    bounds = [f"above {prior.low:g}"] * bool(prior.low > least) + [f"below {prior.high:g}"] * bool(prior.high < most)
    return ", ".join([text, *bounds])
