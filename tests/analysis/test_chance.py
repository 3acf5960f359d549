"""Noise and the luck of the first few cases."""

import numpy as np
import pytest
from helpers import SIR_FLOWS, assert_mean, seir, sir
from scipy.linalg import solve_continuous_lyapunov

import kermack

LOUD = {"sigma1": 0.2, "beta1": 0.95, "beta2": 0.95}


@pytest.mark.parametrize(
    ("values", "r0", "bound", "exponent", "error", "verdict"),
    [
        ({"beta1": 0.011, "beta2": 0.011, "sigma1": 0.2}, 0.366667, 0.361257, -0.227, 0.001, "dies out"),
        ({}, 1.1, 1.094591, 0.030, 0.001, "persists"),
        ({"sigma2": 0.8, "sigma3": 0.8}, 1.1, 0.753808, -0.200, 0.002, "dies out"),
    ],
)
def test_the_thresholds_of_relapse(values, r0, bound, exponent, error, verdict):
    found = kermack.load("relapse").analyze(parameters=values, seed=1).summary()
    assert (found["R0"], found["R_sigma"]) == pytest.approx((r0, bound), abs=1e-6)
    assert found["lyapunov_exponent"] == pytest.approx(exponent, abs=error + 3 * found["lyapunov_standard_error"])
    assert found["noise_verdict"] == verdict


@pytest.mark.parametrize(
    ("values", "r0", "state"),
    [
        (LOUD, 31.66667, [0.315789, 2.421053, 0.807018, 4.035088]),
        (
            LOUD | {"beta1": 0.9, "beta2": 0.8, "gamma": 0.5, "epsilon": 0.55},
            28.65546,
            [0.348974, 2.351931, 0.811011, 4.055053],
        ),
    ],
)
def test_the_endemic_states_of_relapse(values, r0, state):
    found = kermack.load("relapse").analyze(parameters=values).summary()
    _, endemic = found["equilibria"]
    assert found["R0"] == pytest.approx(r0, abs=1e-5)
    assert list(endemic["state"].values()) == pytest.approx(state, abs=1e-6)
    assert (endemic["stable"], found["noise_verdict"]) == (True, "persists")
    whole, half = found["squared_distance"], found["squared_distance"]["at_half_the_noise"]
    error = np.hypot(*(part["standard_error"] / part["value"] for part in (whole, half)))
    # The second moments of noise in proportion to a count add a few percent to the factor of four.
    assert whole["value"] / half["value"] == pytest.approx(4, rel=0.05 + 4 * error)


@pytest.mark.parametrize("sigma", [0.3, 0.8])
def test_one_compartment_loses_half_the_variance(sigma):
    found = kermack.Model(
        {"S": 990, "I": 10},
        {"infection": "S -> I : 0.3 * S * I / N", "recovery": "I -> S : 0.1 * I"},
        noise={"I": f"{sigma} * I", "S": "0.1 * S"},
    ).analyze(seed=2)
    assert found.lyapunov_exponent == pytest.approx(0.2 - sigma**2 / 2)
    assert ("grows" if sigma < 0.5 else "dies out") in found.summary()["unavailable"]["squared_distance"]


def test_the_distance_is_that_of_the_linear_theory_for_faint_noise():
    flows = {
        "birth": "-> S : 10",
        "death": "S -> : 0.1 * S",
        "infection": "S -> I : 0.01 * S * I",
        "end": "I -> : 0.5 * I",
    }
    model = kermack.Model({"S": 90, "I": 1}, flows, noise={"S": "0.01 * S", "I": "0.02 * I"})
    variance = solve_continuous_lyapunov([[-0.2, -0.5], [0.1, 0]], -np.diag([0.5**2, 0.2**2]))
    found = model.analyze(seed=3).summary()["squared_distance"]
    assert found["value"] == pytest.approx(np.trace(variance), abs=4 * found["standard_error"])


@pytest.mark.parametrize("noise", ["0.1", "0.1 * sqrt(I)"])
def test_noise_that_does_not_fade_with_the_cases_has_no_exponent(noise):
    found = sir(noise={"I": noise}).analyze()
    assert found.lyapunov_exponent is None
    assert "not in proportion" in found.summary()["unavailable"]["lyapunov_exponent"]


def test_a_seed_fixes_the_exponent():
    first, again, other = (seir(noise={"I": "0.3 * I"}).analyze(seed=seed).lyapunov_exponent for seed in (1, 1, 2))
    assert first == again != other


def test_sir_dies_out_with_chance_one_over_r0_for_each_case():
    found = sir(infectious=3).analyze().summary()["extinction_probability"]
    assert (found["from_one_case"]["I"], found["from_start"]) == pytest.approx((1 / 3, 1 / 27))


def test_the_chance_of_dying_out_against_gillespie():
    flows = {
        "infection": "S -> E : (0.1 * E + 0.5 * I) * S / N",
        "onset": "E -> I : 0.4 * E",
        "clearance": "E -> R : 0.2 * E",
        "relapse": "I -> E : 0.1 * I",
        "recovery": "I -> R : 0.15 * I",
    }
    model = kermack.Model({"S": 3000, "E": 1, "I": 1, "R": 0}, flows)
    ever = model.simulate(engine="gillespie", runs=3000, days=150, seed=4)["infection"].sum("t")
    assert_mean(ever < 200, model.analyze().summary()["extinction_probability"]["from_start"])


def test_noise_in_the_susceptible_averages_out_when_growth_is_linear_in_them():
    """The exponent is β·mean(S) − γ − σ²/2, and the mean of S is its value without noise."""
    flows = {
        "birth": "-> S : 1",
        "death": "S -> : 0.1 * S",
        "infection": "S -> I : 0.05 * S * I",
        "end": "I -> : 0.4 * I",
    }
    found = kermack.Model({"S": 9, "I": 1}, flows, noise={"S": "0.25 * S", "I": "0.3 * I"}).analyze(seed=5).summary()
    assert found["lyapunov_standard_error"] < 0.002
    assert found["lyapunov_exponent"] == pytest.approx(0.1 - 0.045, abs=4 * found["lyapunov_standard_error"])


@pytest.mark.parametrize(("start", "expected"), [((498, 2, 500), 4 / 9), ((198, 2, 800), 1), ((0.999, 0.001, 0), None)])
def test_dying_out_from_the_start_allows_for_those_who_start_immune(start, expected):
    model = kermack.Model(dict(zip("SIR", start, strict=True)), SIR_FLOWS, parameters={"beta": 0.3, "gamma": 0.1})
    found = model.analyze(algebra_seconds=0).summary()["extinction_probability"]
    assert found["from_one_case"]["I"] == pytest.approx(1 / 3) and found["from_start"] == pytest.approx(expected)
