"""One R for a whole period, by maximum likelihood with a known serial interval (White and Pagano 2008)."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from kermack.arrays import Flags
from kermack.rt.doubts import EARLY, lacks_sources
from kermack.rt.estimate import Estimates, single, unknown
from kermack.rt.exponential import scatter_remarks
from kermack.rt.incidence import Incidence
from kermack.rt.serial import SerialInterval


def maximum_likelihood(incidence: Incidence, serial: SerialInterval, period: Flags) -> Estimates:
    """Cases before the period count as sources. The interval is that of the profile likelihood."""
    sources = incidence.by_row(incidence.infectiousness(serial.weights))
    # The first cases came from outside the series.
    after_first = np.arange(len(sources)) > np.argmax(incidence.by_row(incidence.all_by_day) > 0)
    used = period & incidence.known & after_first
    counts, sources, end = incidence.local[used], sources[used], incidence.times[-1]
    cases, exposure = counts.sum(), sources.sum()
    if exposure < 0.01:
        return unknown(end, "no information: no recent cases to have caused any")
    value, drop = cases / exposure, special.chdtri(1, 0.05) / 2
    if not cases:
        return single(end, 0.0, 0.0, drop / exposure, math.exp(-exposure))
    low, high = (-value * special.lambertw(-math.exp(-1 - drop / cases), branch).real for branch in (0, -1))
    freedom = max(len(counts) - 1, 1)
    scatter = float(np.sum((counts - value * sources) ** 2 / np.maximum(value * sources, 1)) / freedom)
    found = single(end, value, low, high, special.gammaincc(cases + 0.5, exposure), *scatter_remarks(scatter, freedom))
    return replace(found, doubts={EARLY: np.array([lacks_sources(incidence, serial, used)])})
