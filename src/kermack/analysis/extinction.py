"""The chance that an outbreak dies out by luck, from the branching process that a few cases make.

While cases are few, each acts alone: it sets off each flow at that flow's rate for each infected person, and is
replaced by itself plus what the flow adds. The chances are the least fixed point of the generating function.
"""

from typing import Any

import numpy as np

from kermack.analysis.generation import Invasion, Threshold
from kermack.analysis.limits import Unavailable
from kermack.arrays import Floats


def extinction_of(threshold: Threshold) -> dict[str, Any]:
    """From one case at the disease-free state, and from the file's first cases among those whom it starts with."""
    setting = threshold.setting
    chances, first = _chances(threshold.invasion), setting.dynamics.initial[setting.infected]
    cases, from_start = np.rint(first), None
    # Shares of a population round to no cases, which would pass for certain extinction.
    if cases.any() or not first.any():
        own = _chances(Invasion.at_start(setting))
        from_start = max(float(np.prod(own**cases)), 1e-300 * own[cases > 0].all())
    return {
        "from_one_case": dict(zip(setting.dynamics.named(setting.infected), chances.tolist(), strict=True)),
        "from_start": from_start,
        "starting_cases": float(cases.sum()),
    }


def _chances(invasion: Invasion) -> Floats:
    """For one case in each infected compartment."""
    setting = invasion.setting
    setting.require_small("The chance of dying out")
    if invasion.imports.any():
        raise Unavailable("Cases keep arriving from outside, so the disease cannot die out for good.")
    infected = np.flatnonzero(setting.infected)
    flows, parents = np.nonzero(invasion.each[:, 0] * setting.disease_flows[:, None])
    rates, own = invasion.each[flows, 0, parents], np.eye(len(infected))[parents]
    offspring = own + setting.dynamics.changes[infected].toarray().T[flows]
    for event in np.flatnonzero((rates < 0) | ((offspring < 0) | (offspring % 1 != 0)).any(axis=1))[:1]:
        raise Unavailable(
            f"'{setting.dynamics.flows[flows[event]]}' is not an event that befalls one case at a time, so a few cases "
            "do not form a branching process."
        )
    if invasion.number <= 1 and invasion.growth_rate <= 0:
        return np.ones(len(infected))
    totals = rates @ own
    weights = (own * rates[:, None]).T / np.where(totals > 0, totals, 1.0)[:, None]
    # Newton's method climbs from 0 to the least fixed point without passing it. A case that only stays has ended.
    chances = np.full(len(infected), 1e-100)
    for _ in range(200):
        outcomes = np.exp(offspring @ np.log(chances))
        slopes = weights @ (offspring * outcomes[:, None] / chances)
        gaps = weights @ outcomes + (totals == 0) - chances
        chances = np.clip(chances + np.linalg.lstsq(np.eye(len(infected)) - slopes, gaps)[0], 1e-100, 1)
        if np.abs(gaps).max() < 1e-15:
            break
    return np.where(chances < 1e-99, 0.0, chances)
