import numpy as np
import pandas as pd
import pytest
from scipy import stats

import kermack
from kermack import KermackError
from kermack.api.forecasts import backtest_counts, forecast_counts
from kermack.data.reading import Reading
from kermack.forecast.backtest.backtest import Trial, run_backtest
from kermack.forecast.known import Settings
from kermack.forecast.scores import HUB_LEVELS, bias, flat_baseline, weighted_interval_score
from kermack.forecast.subjects import read_subjects

WEEKS = pd.date_range("2024-01-06", periods=16, freq="7D")
TABLE = pd.DataFrame({"date": WEEKS, "cases": np.rint(1000 * np.exp(np.sin(np.arange(16) / 3)))})


def details(source, trial=None, **options):
    result = run_backtest(read_subjects(Reading(source, **options)), Settings(), trial or Trial(), 1)
    return pd.concat(map(pd.DataFrame, result.details()))


def medians(table):
    return table.value[table.output_type_id == 0.5].tolist()


def test_the_score_is_the_sum_of_interval_scores():
    quantiles = stats.gamma.ppf(HUB_LEVELS, 3)
    for truth in (0.1, 2.0, 30.0):
        total = abs(truth - quantiles[11]) / 2
        for level, low, high in zip(HUB_LEVELS[:11], quantiles, quantiles[::-1], strict=False):
            total += level * (high - low) + max(low - truth, 0) + max(truth - high, 0)
        assert weighted_interval_score(quantiles, np.array(truth), HUB_LEVELS) == pytest.approx(total / 11.5)
    assert bias(np.tile(quantiles, (3, 1)), np.array([0, quantiles[11], 99])).tolist() == [1, 0, -1]


def test_the_baseline_is_a_random_walk_from_the_last_count():
    walk = 1e4 + np.cumsum(10 * np.random.default_rng(1).standard_normal(5000))
    quantiles = flat_baseline(walk, 4, 1)
    assert quantiles[:, 11] == pytest.approx(walk[-1])
    assert quantiles[:, 16] - walk[-1] == pytest.approx(10 * stats.norm.ppf(0.75) * np.sqrt([1, 2, 3, 4]), rel=0.1)


@pytest.mark.parametrize("rules", [{}, {"negatives": "earlier", "spikes": "missing"}])
def test_each_date_sees_only_its_own_past_though_cleaning_looks_ahead(rules):
    new = np.random.default_rng(3).poisson(40, 70).astype(float)
    new[[41, 50]] = 200, -90
    totals = np.cumsum(new)
    totals[[33, 34, 35, 55]] = np.nan
    data = pd.DataFrame({"day": np.arange(1, 71), "total": totals})
    scored = details(data, Trial(every=3), cumulative=True, since=30, **rules).query("model == 'kermack'")
    assert scored.reference_date.nunique() == 14
    for date, own in scored.groupby("reference_date"):
        alone = forecast_counts(data[data.day <= date], cumulative=True, **rules).query("output_type_id == 0.5")
        assert alone.set_index("target_end_date").value[own.target_end_date].tolist() == own["median"].tolist()


def test_vintages_are_used_as_they_stood():
    def vintage(rows):
        first_report = [*TABLE.cases[: rows - 1], TABLE.cases[rows - 1] * 0.9 // 1]
        return TABLE[:rows].assign(cases=first_report, as_of=WEEKS[rows - 1] + pd.Timedelta(days=2))

    whole = pd.concat(map(vintage, range(8, 17)))
    scored = details(whole).query("model == 'kermack'")
    assert scored["median"][:4].tolist() == medians(forecast_counts(vintage(8)[["date", "cases"]]))
    assert scored.truth[:4].tolist() == TABLE.cases[8:12].tolist()
    assert details(whole.drop_duplicates(["date", "cases"])).equals(details(whole))
    assert forecast_counts(whole, where={"as_of": "2024-02-26"}).equals(forecast_counts(whole, until="2024-02-26"))
    assert kermack.read_counts(whole, until="2024-02-27")["count"].tolist() == vintage(8).cases.tolist()


def test_our_own_hubverse_files_score_as_we_do():
    files = [forecast_counts(TABLE[:rows]).assign(model_id="team") for rows in (8, 9, 10)]
    scores = backtest_counts(TABLE, forecasts=files).set_index(["model", "horizon"])
    assert scores.loc["team"].equals(scores.loc["kermack"]) and scores.forecasts["team", "all"] == 12
    # As where a hub dates a forecast by the end of its first week.
    later = [
        own.assign(reference_date=own.reference_date + pd.Timedelta(days=7), horizon=own.horizon - 1) for own in files
    ]
    shifted = backtest_counts(TABLE, forecasts=later).set_index(["model", "horizon"])
    assert shifted.wis["kermack", 0] == shifted.wis["team", 0] == scores.wis["kermack", 1]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda own: own.assign(value=own.value[::-1].to_numpy()), "below one of a lower level"),
        (lambda own: pd.concat([own, own]), "given twice"),
        (lambda own: own.drop(columns="target_end_date"), "no column 'target_end_date'"),
        (lambda own: own.assign(target="inc death"), "Match them"),
        (lambda own: own[own.output_type_id != 0.5], "median"),
        (lambda own: own.assign(target_end_date=own.target_end_date + pd.Timedelta(days=1)), "target dates"),
    ],
)
def test_faulty_forecasts_are_refused(spoil, message):
    with pytest.raises(KermackError, match=message):
        backtest_counts(TABLE, forecasts=spoil(forecast_counts(TABLE[:8])))


def test_the_true_model_wins():
    model = kermack.Model(
        {"I": 0},
        {"arrival": "-> I : rate"},
        parameters={"rate": {"value": 20, "prior": "lognormal(20, 1)"}},
        observe={"reports": "poisson(arrival)"},
    )
    data = TABLE.assign(cases=np.random.default_rng(1).poisson(700, 16))
    scores = backtest_counts(data, 2, model=model, dates=2, every=3).query("horizon == 'all'")
    assert scores.forecasts.tolist() == [4, 4, 4] and scores.coverage_95.iloc[0] == 1
    assert scores.wis.iloc[0] < scores.wis.iloc[1]


def test_a_model_is_not_fitted_to_rows_that_are_incomplete():
    rate = {"value": 20, "prior": "lognormal(20, 1)"}
    model = kermack.Model({"I": 0}, {"new": "-> I : rate"}, parameters={"rate": rate}, observe={"n": "poisson(new)"})
    counts = np.random.default_rng(1).poisson(700, 16)
    lagging = np.where(np.arange(16) == 13, 1, counts)
    options = {"model": model, "dates": 2, "incomplete": 1}
    whole, short = (backtest_counts(TABLE.assign(cases=each), 1, **options).wis.iloc[0] for each in (counts, lagging))
    assert short == whole


def test_the_ensembles_scores_for_portugal_are_the_hubs(shared):
    hub = shared / "hub"
    trial = Trial(truth=hub / "truth_weekly_final.csv", forecasts=[hub / "forecasts_ensemble_PT.csv"])
    scored = details(hub / "truth_weekly_asof.csv", trial, where=(("location", "PT"),), by=("target",))
    scored = scored[scored.model == "forecasts_ensemble_PT"].assign(
        forecast_date=lambda t: t.reference_date.astype(str)
    )
    both = scored.merge(
        pd.read_csv(hub / "scores_per_forecast.csv"), on=["forecast_date", "target", "location", "horizon"]
    )
    assert len(both) == 416
    np.testing.assert_allclose(both.wis, both.wis_ensemble, atol=1e-4)
    np.testing.assert_array_equal(both[["in_50", "in_95"]], both[["in50_ensemble", "in95_ensemble"]])


def test_skill_on_the_european_hub(shared):
    hub = shared / "hub"
    known, scores = pd.read_csv(hub / "truth_weekly_asof.csv"), pd.read_csv(hub / "scores_per_forecast.csv")
    tables = [
        forecast_counts(rows.drop(columns="forecast_date"), 5, by=["location", "target"]).assign(forecast_date=date)
        for date, rows in known.groupby("forecast_date")
    ]
    table = pd.concat(tables).assign(target_end_date=lambda t: t.target_end_date.astype(str))
    both = table.merge(scores, on=["forecast_date", "target", "location", "target_end_date"])
    assert len(both) == 23 * len(scores)
    for _, own in both.groupby("target"):
        miss, level = own.truth - own.value, own.output_type_id
        assert (2 * miss * (level - (miss < 0))).sum() / own.wis_baseline.sum() < 0.8
        assert 0.88 < 1 - (miss[level == 0.025] < 0).mean() - (miss[level == 0.975] > 0).mean() < 0.98
