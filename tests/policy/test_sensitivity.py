import sys

import numpy as np
import pytest
from scipy import stats

import kermack
from kermack.api.policy import sensitivity
from kermack.policy.indices import partial_rank_correlations


def filled_by(rate):
    """After its one day, A holds the rate."""
    parameters = {"x": 0, "y": 0, "z": 0}
    return kermack.Model(
        {"A": 100}, {"f": f"-> A : 50 + {rate}"}, parameters=parameters, days=1, outcomes={"A": "final(A)"}
    )


def test_sobol_indices_of_ishigamis_function():
    model = filled_by("sin(x) + 7 * sin(y)^2 + 0.1 * z^4 * sin(x)")
    table = sensitivity(model, vary=dict.fromkeys("xyz", (-np.pi, np.pi)), samples=8192).table()
    table = table.set_index("parameter").sort_index()
    alone, shared = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0]), 0.01 * np.pi**8 * 8 / 225
    variance = alone.sum() + shared
    for name, exact in (("first_order", alone), ("total_order", alone + shared * np.array([1, 0, 1]))):
        np.testing.assert_allclose(table[name], exact / variance, atol=0.01)
        assert ((table[f"{name}_low"] < exact / variance) & (exact / variance < table[f"{name}_high"])).all()


def test_morris_effects_of_a_linear_function_are_its_slopes_times_the_ranges():
    vary = {"x": [0, 1], "y": [0, 10], "z": [0, 1]}
    table = sensitivity(filled_by("3 * x - 2 * y + 0 * z"), vary=vary, method="morris", samples=10).table()
    assert table.parameter.tolist() == ["y", "x", "z"]
    np.testing.assert_allclose(table[["mu", "mu_star", "sigma"]], [[-20, 20, 0], [3, 3, 0], [0, 0, 0]], atol=1e-6)


def test_partial_rank_correlations_equal_those_from_the_precision_matrix():
    random = np.random.default_rng(1)
    points = random.normal(size=(300, 3)) @ random.normal(size=(3, 3))
    results = np.exp(points[:, 0] - 0.5 * points[:, 1] + random.normal(size=300))
    precision = np.linalg.inv(stats.spearmanr(points, results).statistic)
    expected = -precision[3, :3] / np.sqrt(precision[3, 3] * np.diag(precision)[:3])
    np.testing.assert_allclose(partial_rank_correlations(points, results)["prcc"], expected, atol=1e-10)


def test_over_a_fit_the_draws_are_kept_together(school_fit):
    found = sensitivity(school_fit, outcomes=["peak(I)", "final(N)"]).summary()
    assert (found["method"], list(found["outcomes"])) == ("prcc", ["peak(I)"]) and "final(N)" in found["notes"][0]
    peak = found["outcomes"]["peak(I)"]
    assert peak.keys() == {"beta", "gamma"} and peak["beta"]["prcc"] > 0.7 and peak["gamma"]["prcc"] < -0.9
    with pytest.warns(kermack.KermackWarning, match="the data rule out"):
        sensitivity(school_fit, method="sobol", samples=64)


def test_chance_is_not_taken_for_the_effect_of_a_parameter():
    vary = {"x": [0, 30], "y": [0, 30]}
    found = sensitivity(filled_by("x + 0 * y"), vary=vary, engine="binomial", samples=128, runs=8, seed=1).summary()
    assert found["outcomes"]["A"]["y"]["total_order"] == 0 and found["outcomes"]["A"]["x"]["first_order"] > 0.9


def test_without_salib_the_extra_is_named_and_prcc_still_works(monkeypatch):
    monkeypatch.setitem(sys.modules, "SALib.sample.sobol", None)
    with pytest.raises(kermack.KermackError, match=r"kermack\[sensitivity\]"):
        sensitivity("sir")
    assert sensitivity("sir", method="prcc", samples=50).summary()["ranges_from"] == "nearby"
