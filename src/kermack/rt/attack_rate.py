"""R0 from the share of a population that a finished epidemic infected (Dietz 1993)."""

import math

import numpy as np
from scipy import special

from kermack.errors import KermackError
from kermack.rt.estimate import Estimates, single, unknown
from kermack.rt.incidence import Incidence


def attack_rate(incidence: Incidence, population: float) -> Estimates:
    """R0 = −ln(1 − a)/a for an attack rate a. The interval is that of a as a binomial share."""
    cases, end = float(incidence.all_by_day.sum()), incidence.times[-1]
    if cases >= population:
        raise KermackError(
            f"There are {cases:,.0f} cases, but --population is {population:,.0f}. Check it, and whether the counts "
            "are running totals (--cumulative)."
        )
    if not cases:
        return unknown(end, "no information: no cases")
    share = cases / population
    margin = special.ndtri(0.975) * math.sqrt(share * (1 - share) / population)
    shares = np.clip([share - margin, share, share + margin], 1e-15, 1 - 1e-15)
    low, value, high = -np.log1p(-shares) / shares
    remarks = [
        "The attack rate gives R0 only if everyone was susceptible, every infection was counted and nothing slowed "
        "the spread. It is never below 1."
    ]
    if incidence.all_by_day[-7:].mean() > 0.1 * incidence.all_by_day.max():
        remarks.append("The epidemic is not over by the last date, so its attack rate understates R0.")
    return single(end, value, low, high, math.nan, *remarks)
