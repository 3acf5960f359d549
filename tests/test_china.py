"""The quarantine model, at its published estimates and fitted."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean

import kermack
from kermack.engines.engine import Engine
from kermack.engines.simulate import simulate
from kermack.report.study import study_model

CHINA = kermack.load("china")
# The reference figures are means of a few thousand runs or more, so they have an error of their own.
REFERENCE_RUNS = 4_000


def confirmed(runs):
    return (runs["diagnosis"] + runs["traced_diagnosis"]).values


def assert_near_reference(samples, expected):
    assert_mean(samples, expected, samples.std() / np.sqrt(REFERENCE_RUNS))


def test_figures_at_the_published_estimates():
    runs = CHINA.simulate(runs=4_000, seed=1)
    early = confirmed(runs)[:, :34].sum(axis=1)
    assert_near_reference(early, 71_034)
    assert early.std() == pytest.approx(8_200, abs=50 + 4 * 8_200 / np.sqrt(2 * 4_000))
    assert_near_reference(confirmed(runs).sum(axis=1), 129_120)
    assert runs.H.mean("run").argmax("t") == 47
    assert_near_reference(runs.H.values[:, 47], 79_240)
    assert runs.to_array().min() == 0


def test_new_cases_fall_below_one_a_day_on_day_128():
    mean = simulate(CHINA._definition, Engine.chosen(CHINA._definition).on_average).columns
    new = (mean["diagnosis"] + mean["traced_diagnosis"])[0]
    assert np.flatnonzero(new >= 1)[-1] + 1 == 128


@pytest.mark.parametrize(
    ("scenario", "total"), list(zip(CHINA.scenarios, [163_069, 132_884, 135_288, 129_856], strict=True))
)
def test_the_four_reopenings(scenario, total):
    runs, baseline = (confirmed(CHINA.simulate(runs=1_500, seed=2, scenario=s)).sum(axis=1) for s in (scenario, None))
    assert_near_reference(runs, total)
    assert_mean(runs - baseline, total - 129_120, 15_000 * np.sqrt(2 / REFERENCE_RUNS))


def test_the_reproduction_number_at_the_published_estimates():
    model = CHINA._definition.with_values(CHINA.parameters)
    study = study_model(replace(model, forecast_until=350.0, scenarios={}), Engine.chosen(model, "ode"), seed=1)
    numbers = study.reproduction[0]
    assert numbers[0] == pytest.approx(7.0120, abs=1e-4)
    assert np.argmax(numbers < 1) == 27
    assert numbers[-1] == pytest.approx(0.1922, abs=1e-4)


def test_the_mean_model_gives_the_reference_posterior():
    from kermack.inference.fitting import fit_model
    from kermack.inference.observed import read_observed

    model, observed = read_observed(CHINA._definition)
    found = fit_model(model, Engine.chosen(model).on_average, observed, seed=1, max_seconds=1e6).parameters
    for name, quantiles in REFERENCE.items():
        # A 5% quantile's standard error is about twice the mean's, and the reference has an ESS near 2,000.
        error = 2.1 * np.log(quantiles[2] / quantiles[0]) / 3.29 * np.sqrt(1 / found[name]["ess_bulk"] + 1 / 2_000)
        np.testing.assert_allclose([found[name][q] for q in ("q05", "q50", "q95")], quantiles, rtol=4 * error + 0.01)


REFERENCE = {
    "k": (0.106, 0.174, 0.272),
    "delta_I": (0.048, 0.116, 0.258),
    "gamma_H": (0.0104, 0.0138, 0.0188),
    "alpha": (0.0040, 0.0049, 0.0060),
}


def test_run_china_from_the_command_line(command, tmp_path):
    assert "report.html" in command("run", "china", "--seed", 1, "--max-seconds", 1e6).stdout
    folder = tmp_path / "china-report"
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert summary["converged"] and summary["engine"] == "binomial" and summary["particles"] > 0
    assert all(row["r_hat"] <= 1.05 and row["ess_bulk"] >= 400 for row in summary["parameters"].values())
    for name, (low, median, high) in REFERENCE.items():
        assert abs(np.log(summary["parameters"][name]["q50"] / median)) < np.log(high / low) / 3.29, "within one sd"
    assert 100_000 < summary["forecast"]["columns"]["confirmed"]["total"]["q50"] < 160_000
    assert {"cu", "gamma_I", "E0", "I0", "Eq0"} <= set(summary["uninformed"])
    assert not {"k", "gamma_H", "alpha"} & set(summary["uninformed"])

    page = (folder / "report.html").read_text(encoding="utf-8")
    for words in ("product c0 × beta", "What happened next", "not evidence of forecast skill", "The model misses"):
        assert words in page
    forecast = pd.read_csv(folder / "forecast.csv")
    assert (forecast.target_end_date.min(), forecast.target_end_date.max()) == ("2020-02-14", "2020-04-30")
    assert set(pd.read_csv(folder / "scenarios.csv").scenario) == {"baseline", *CHINA.scenarios}
    assert kermack.load_fit(folder / "posterior.nc").converged
