import numpy as np
import pandas as pd
import pytest
from scipy import stats

from kermack import KermackError, KermackWarning, estimate_rt
from kermack.rt.serial import FAMILIES, discretised, serial_interval

SI = {"si_mean": 4.7, "si_sd": 2.9}
WEIGHTS = discretised("gamma", 4.7, 2.9)


def series(counts, step=1):
    return pd.DataFrame({"date": pd.date_range("2020-01-01", periods=len(counts), freq=f"{step}D"), "cases": counts})


def renewal(random, reproduction, days):
    cases = np.zeros(days)
    cases[0] = 100
    for day in range(1, days):
        lags = min(day, len(WEIGHTS) - 1)
        cases[day] = random.poisson(reproduction * WEIGHTS[1 : lags + 1] @ cases[day - 1 :: -1][:lags])
    return cases


@pytest.mark.parametrize("family", FAMILIES)
def test_a_serial_interval_has_its_mean_and_sd(family):
    weights = discretised(family, 6.0, 3.0)
    lags = np.arange(len(weights))
    assert weights @ lags == pytest.approx(6, abs=1e-6)
    # The triangular kernel adds its own variance.
    assert weights @ (lags - 6) ** 2 == pytest.approx(9 + 1 / 6, abs=0.01)


def test_days_without_information_are_marked():
    found = estimate_rt(series([0] * 20 + [1, 2, 4]), **SI)
    assert found["mean"][:-2].isna().all()
    assert found.note.str.len().all()


def test_a_constant_gives_one_after_the_marked_days():
    found = estimate_rt(series([100] * 60), **SI)
    assert found.note[0].startswith("start of the series")
    assert (found.note[20:] == "").all()
    np.testing.assert_allclose(found["mean"][found.note == ""], 1, atol=0.012)


def test_a_missing_day_is_not_a_zero():
    found = estimate_rt(series([100] * 60).drop(index=40), **SI).set_index("date").loc["2020-02-10"]
    assert (found["mean"], found.note) == (pytest.approx(601 / 600.2, abs=1e-5), "missing counts")


@pytest.mark.parametrize("step", [1, 7, 14])
@pytest.mark.parametrize("rate", [0.05, -0.03])
@pytest.mark.parametrize("method", ["cori", "wt", "eg", "ml"])
def test_steady_growth_gives_the_euler_lotka_answer(step, rate, method):
    counts = (1e8 * np.exp(rate * np.arange(224))).reshape(-1, step).sum(axis=1)
    found = estimate_rt(series(counts, step), method=method, since="2020-03-15", **SI)
    assert found["mean"][0] == pytest.approx(1 / (WEIGHTS @ np.exp(-rate * np.arange(len(WEIGHTS)))), rel=1e-5)


@pytest.mark.parametrize(("method", "step"), [("cori", 1), ("cori", 7), ("ml", 1), ("wt", 1)])
def test_intervals_cover_the_truth(method, step):
    random, runs = np.random.default_rng(1), 200
    dates = series(np.zeros(70 // step), step)[["date"]]
    counts = {f"run {n}": renewal(random, 1.15, 70).reshape(-1, step).sum(axis=1) for n in range(runs)}
    found = estimate_rt(dates.join(pd.DataFrame(counts)), by="column", method=method, **SI)
    rows = found.groupby("group").nth(-20 if method == "wt" else -1)
    covered = ((rows.q025 <= 1.15) & (rows.q975 >= 1.15)).sum()
    assert len(rows) == runs
    margin = 3 * np.sqrt(0.95 * 0.05 / runs)
    assert covered / runs > 0.95 - margin
    if step == 1 and method != "wt":
        assert covered / runs < 0.95 + margin


def test_an_uncertain_serial_interval_agrees_with_sampling():
    random, draws = np.random.default_rng(2), 4000
    counts = renewal(random, 1.6, 40)
    found = estimate_rt(series(counts), si_mean_sd=0.7, si_sd_sd=0.5, **SI).iloc[-1]
    means, sds = (stats.truncnorm.rvs(-3, 3, *pair, draws, random_state=random) for pair in ((4.7, 0.7), (2.9, 0.5)))
    sources = [np.convolve(counts, discretised("gamma", *pair))[33:40].sum() for pair in zip(means, sds, strict=True)]
    sample = random.gamma(1 + counts[-7:].sum(), 1 / (0.2 + np.array(sources)))
    assert found["mean"] == pytest.approx(sample.mean(), abs=4 * sample.std() / np.sqrt(draws))
    for level, value in ((0.025, found.q025), (0.5, found.q50), (0.975, found.q975)):
        assert (sample < value).mean() == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / draws))


def test_growth_inverts_reproduction():
    serial = serial_interval(4.7, 2.9)
    np.testing.assert_allclose(serial.growth(serial.reproduction(np.array([-0.1, 0, 0.3]))), [-0.1, 0, 0.3], atol=1e-5)


def test_a_period_with_a_peak_is_not_given_one_r_in_silence():
    with pytest.warns(KermackWarning, match="One R does not fit"):
        estimate_rt(series(np.rint(1000 * np.exp(-(np.linspace(-3, 3, 50) ** 2)))), method="eg", **SI)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({}, "--si-mean and --si-sd"),
        ({"si_mean": 0.5, "si_sd": 1}, "--si-mean must be"),
        ({"si_table": [0.2, 0.8]}, "lag of 0"),
        (SI | {"method": "corri"}, "Did you mean 'cori'"),
        (SI | {"window": 3}, "each row covers 7"),
        (SI | {"method": "wt", "si_mean_sd": 1}, "Only --method cori"),
        ({"method": "ar", "population": 10}, "--population is 10"),
    ],
)
def test_refusals(options, complaint):
    with pytest.raises(KermackError, match=complaint):
        estimate_rt(series([5, 9, 4, 8], 7), **options)


@pytest.mark.parametrize(
    "table",
    [
        [0, 0, 0.25, 0.75],
        {2: 0.25, 3: 0.75},
        [[1, 0], [2, 0.25], [3, 0.75]],
        pd.Series([0, 0.25, 0.75], index=[1, 2, 3]),
        pd.DataFrame({"lag": [0, 2, 3], "weight": [0, 0.25, 0.75]}),
        pd.DataFrame({"pairs": [5, 15], "days": [2, 3]}),
        "pairs,lag\n5,2\n15,3",
        "lag,weight\n1,0\n2,0.25\n3,0.75",
        ",weight\n0,0\n1,0\n2,0.25\n3,0.75",
    ],
)
def test_a_table_keeps_its_lags_in_any_form(write, table):
    given = write("si.csv", table) if isinstance(table, str) else table
    assert serial_interval(table=given).weights.tolist() == [0, 0, 0.25, 0.75]


def test_row_numbers_from_r_are_not_taken_for_lags(write):
    with pytest.raises(KermackError, match="lags or the numbers of the rows"):
        serial_interval(table=write("si.csv", '"","x"\n"1",0\n"2",0.4\n"3",0.6'))


def test_maximum_likelihood_marks_a_series_that_starts_in_the_midst_of_an_epidemic():
    steady = series([10] * 40)
    whole, later = (estimate_rt(steady, method="ml", since=since, **SI).iloc[0] for since in (None, "2020-01-20"))
    assert whole["mean"] > 1.1 and whole.note.startswith("start of the series")
    assert (later["mean"], later.note) == (pytest.approx(1, abs=0.001), "")
