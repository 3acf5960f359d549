import pickle

import numpy as np
import pytest
from helpers import assert_mean, sir
from scipy.special import lambertw

import kermack
from kermack.api.policy import sweep
from kermack.policy import trials
from kermack.policy.thresholds import contour

MASKS = {"masks": [{"from": 10, "until": 60, "scale": {"beta": 0.5}}]}


def test_final_sizes_and_the_epidemic_threshold():
    found = sweep(sir(1e6 - 1, 1, days=3000), vary={"beta": {"values": [0.05, 0.15, 0.3]}}, outcomes="final(S) / 1e6")
    r0 = np.array([0.5, 1.5, 3])
    expected = -lambertw(-r0 * (1 - 1e-6) * np.exp(-r0)).real / r0
    np.testing.assert_allclose(found.table()["final(S) / 1e6"], expected, rtol=1e-5)
    assert found.summary()["threshold"]["of"] == "R0"
    assert found.summary()["threshold"]["crossings"] == pytest.approx([0.1])


def test_a_stated_threshold_is_crossed_where_the_peak_formula_says():
    peak = 1000 - (1 + np.log(3 * 0.99)) * 1000 / 3
    found = sweep(sir(), vary={"beta": [0.2, 0.4]}, outcomes="peak(I)", threshold=peak)
    assert found.summary()["threshold"]["crossings"] == pytest.approx([0.3], rel=2e-3)


@pytest.mark.parametrize("engine", ["ode", "binomial"])
def test_a_measures_date_and_strength_are_those_of_a_file_that_states_them(engine):
    vary = {"from": {"values": [5, 20.1]}, "scale.beta": {"min": 0.2, "max": 0.6, "step": 0.2}}
    saved = "baseline(total(infection)) - total(infection)"
    table = sweep(
        sir(scenarios=MASKS), scenario="masks", vary=vary, outcomes=saved, engine=engine, seed=1, runs=40
    ).table()
    assert table["scale.beta"].tolist() == [0.2, 0.4, 0.6] * 2
    for row in table.itertuples():
        model = sir(scenarios={**MASKS, "own": [{"from": row[1], "until": 60, "scale": {"beta": row[2]}}]})
        before, after = (model.simulate(engine=engine, runs=40, seed=1, scenario=s).infection for s in (None, "own"))
        assert row[3] == pytest.approx(np.median((before - after).sum("t")), abs=1e-2)


@pytest.mark.parametrize("engine", ["ode", "binomial"])
def test_results_depend_neither_on_threads_nor_on_how_jobs_are_cut_and_sent(engine, monkeypatch):
    def table(threads):
        vary = {"beta": {"min": 0.2, "max": 0.5, "points": 21}, "from": {"min": 1, "max": 30, "points": 7}}
        return sweep(
            sir(scenarios=MASKS), scenario="masks", vary=vary, engine=engine, runs=5, seed=1, threads=threads
        ).table()

    def sent(work, jobs, threads):
        return map(pickle.loads(pickle.dumps(work)), pickle.loads(pickle.dumps(jobs)))

    alone = table(1)
    assert table(3).equals(alone)
    monkeypatch.setattr(trials, "run_jobs", sent)
    monkeypatch.setattr(trials, "cluster_threads", lambda: 50)
    assert table(1).equals(alone)


def test_over_a_fit_every_point_has_the_fits_draws(school_fit):
    ask = {"parameters": {"cost": 1}}
    table = sweep(school_fit, ask=ask, vary={"cost": {"values": [1, 2]}}, outcomes="cost * beta", runs=1000).table()
    assert table["cost * beta_q95"][1] == pytest.approx(2 * table["cost * beta_q95"][0])
    assert_mean(school_fit.posterior.beta.values.ravel(), table["cost * beta_mean"][0], 0.053 / np.sqrt(1000))


@pytest.mark.parametrize("measure", [{"scale": {"beta": "1 - strength"}}, {"move": "S -> R : 100 * (1 - strength)"}])
def test_a_strength_that_turns_a_measure_negative_is_refused_in_any_question(measure):
    model = sir(parameters={"strength": 0.9}, scenarios={"act": [{"from": 5, **measure}]})
    with pytest.raises(kermack.KermackError, match=r"With strength = 1\.5, .* cannot be negative"):
        sweep(model, scenario="act", vary={"strength": {"values": [0.5, 1.5]}})
    with pytest.raises(kermack.KermackError, match="cannot be negative"):
        kermack.optimize(model, scenario="act", levers={"strength": [0, 2]}, minimize="peak(I)")
    with pytest.raises(kermack.KermackError, match="cannot be negative"):
        kermack.sensitivity(model, scenario="act", method="prcc", samples=50, seed=1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"vary": {"beta": {"values": [-0.1, 0.2, 0.3]}}}, "'infection' goes below zero"),
        ({"vary": {"until": {"values": [5, 30]}}, "scenario": "masks"}, "ends before it begins"),
        ({"vary": {"gamma": {"values": [0.5, 0.6]}}, "engine": "binomial", "dt": 1, "runs": 2}, "the mean stay in I"),
    ],
)
def test_a_sweep_says_what_is_doubtful(keys, words):
    with pytest.warns(kermack.KermackWarning, match=words):
        sweep(sir(scenarios=MASKS), outcomes="peak(I)", threshold=100, seed=1, **keys)


def test_a_contour_lies_on_its_circle():
    axis = np.linspace(-2, 2, 40)
    segments = np.array(contour(axis, axis, np.hypot(axis[:, None], axis) - 1))
    np.testing.assert_allclose(np.hypot(*segments.reshape(-1, 2).T), 1, atol=2e-3)
    assert np.hypot(*(segments[:, :2] - segments[:, 2:]).T).sum() == pytest.approx(2 * np.pi, rel=3e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "Say what to vary"),
        ({"vary": {"bta": [0, 1]}}, "Did you mean 'beta'"),
        ({"vary": {"beta": [1, 0]}}, "not below max"),
        ({"vary": {"beta": [0, 1, 2]}}, "lowest and highest"),
        ({"vary": {"beta": {"min": 0, "max": 1, "log": True}}}, "above 0"),
        ({"vary": {"from": [0, 1]}}, "Name its scenario"),
        ({"vary": {"scale.gamma": [0, 1]}, "scenario": "masks"}, "Did you mean 'scale.beta'"),
        ({"vary": {"beta": [0, 1]}, "scenario": "mask"}, "Did you mean 'masks'"),
        ({"vary": {"beta": [0, 1]}, "outcomes": "baseline(peak(I))"}, "has no measures"),
        ({"vary": {n: {"min": 0, "max": 1, "points": 10_000} for n in ("beta", "gamma")}}, "past the limit"),
        ({"vary": {"scale.beta": [-0.5, 1]}, "scenario": "masks"}, "scale of beta is -0.5, and it cannot be negative"),
        ({"vary": {"ramp": [-5, 5]}, "scenario": "masks"}, "'ramp' is -5"),
        ({"vary": {"gamma": [-1, 1]}, "engine": "binomial"}, "with gamma = -1"),
    ],
)
def test_a_sweep_that_cannot_be_run_is_refused(keys, words):
    with pytest.raises(kermack.KermackError, match=words):
        sweep(sir(scenarios=MASKS), **keys)


def test_a_threshold_in_a_fitted_parameter_is_at_its_median(school_fit):
    found = sweep(school_fit, vary={"gamma": [0.1, 1]}, outcomes="gamma", threshold="beta / 4", runs=8, seed=1)
    median = school_fit.summary().q50["beta"]
    assert found.summary()["threshold"]["crossings"] == pytest.approx([median / 4])
