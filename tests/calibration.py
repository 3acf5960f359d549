"""Simulation-based calibration (Talts et al. 2018): the truth's rank among a right posterior's draws is uniform.

The data are made here with NumPy and SciPy, so a fault in an engine cannot hide by being on both sides.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import odeint

import kermack

PEOPLE, FIRST_CASES, DAYS = 300, 6, 12
PRIORS = {"beta": (0.9, 0.3), "gamma": (0.3, 0.3), "found": (0.5, 0.2)}
MODEL = kermack.Model(
    {"S": PEOPLE - FIRST_CASES, "I": FIRST_CASES, "R": 0},
    {"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : gamma * I"},
    parameters={name: {"prior": f"lognormal({median}, {sigma})"} for name, (median, sigma) in PRIORS.items()},
    observe={"cases": "poisson(found * infection + 0.5)"},
    dt=1,
)


def infections(engine, beta, gamma, random):
    if engine == "ode":

        def slopes(state, t):
            return [-beta * state[0] * state[1] / PEOPLE, (beta * state[0] / PEOPLE - gamma) * state[1]]

        return -np.diff(odeint(slopes, [PEOPLE - FIRST_CASES, FIRST_CASES], np.arange(DAYS + 1.0))[:, 0])
    susceptible, infectious, new = PEOPLE - FIRST_CASES, FIRST_CASES, []
    for _ in range(DAYS):
        new.append(random.binomial(susceptible, -np.expm1(-beta * infectious / PEOPLE)))
        susceptible -= new[-1]
        infectious += new[-1] - random.binomial(infectious, -np.expm1(-gamma))
    return np.array(new)


def with_ratio(values):
    return {**values, "beta / gamma": values["beta"] / values["gamma"]}


def ranks(engine, fits, **options):
    """For each fit and quantity, the truth's level among the chains' last draws, which are independent."""
    random, found = np.random.default_rng(1), []
    for seed in range(fits):
        truth = {name: median * random.lognormal(0, sigma) for name, (median, sigma) in PRIORS.items()}
        cases = random.poisson(truth["found"] * infections(engine, truth["beta"], truth["gamma"], random) + 0.5)
        with warnings.catch_warnings(action="ignore", category=kermack.KermackWarning):
            data = pd.DataFrame({"day": range(1, DAYS + 1), "cases": cases})
            last = MODEL.fit(data, engine=engine, seed=seed, threads=1, max_seconds=1e6, **options).posterior.isel(
                draw=-1
            )
        draws = with_ratio({name: last[name].values for name in PRIORS})
        below = {name: (draws[name] < value).sum() for name, value in with_ratio(truth).items()}
        found.append({name: (count + random.random()) / (last.sizes["chain"] + 1) for name, count in below.items()})
    return pd.DataFrame(found)


def least_p_value(levels):
    """Of a test for any departure from uniform, and one for a posterior too narrow or too wide, on each quantity."""
    spreads = stats.chi2.cdf(np.square(stats.norm.ppf(levels)).sum(axis=0), len(levels))
    shapes = [stats.kstest(levels[name], "uniform").pvalue for name in levels]
    return min(*shapes, *2 * np.minimum(spreads, 1 - spreads))
