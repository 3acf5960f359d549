"""Small models and statistical checks that many tests use."""

import numpy as np
import pandas as pd

import kermack

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
SCHOOL = pd.DataFrame({"day": range(1, 15), "in_bed": IN_BED})
SIR_FLOWS = {"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : gamma * I"}


def sir(susceptible=990, infectious=10, beta=0.3, gamma=0.1, parameters=None, **tables):
    compartments = {"S": susceptible, "I": infectious, "R": 0}
    return kermack.Model(
        compartments, SIR_FLOWS, parameters={"beta": beta, "gamma": gamma, **(parameters or {})}, **tables
    )


def seir(population=1_000_000, infectious=100, **tables):
    return kermack.Model(
        {"S": population - infectious, "E": 0, "I": infectious, "R": 0},
        {"infection": "S -> E : beta * S * I / N", "onset": "E -> I : E / 7", "recovery": "I -> R : I / 14"},
        parameters={"beta": 0.5},
        **tables,
    )


def assert_mean(samples, expected, expected_error=0.0, most_errors=4.0):
    """The mean of independent samples lies within a few standard errors of what is expected."""
    samples = np.asarray(samples, dtype=float)
    error = np.hypot(samples.std(ddof=1) / np.sqrt(len(samples)), expected_error)
    assert abs(samples.mean() - expected) <= most_errors * error, f"{samples.mean()} ± {error}, not {expected}"


def assert_posterior_mean(row, expected, expected_error=0.0):
    assert abs(row["mean"] - expected) <= 4 * np.hypot(row["sd"] / np.sqrt(row["ess_bulk"]), expected_error)
