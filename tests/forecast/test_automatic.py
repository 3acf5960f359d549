"""The forecaster on series whose future is known, and the properties that no series may break."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from kermack.forecast.automatic.forecaster import Forecaster
from kermack.forecast.automatic.outlook import with_chance
from kermack.forecast.automatic.signals import fading_sums
from kermack.forecast.scores import HUB_LEVELS, covered, weighted_interval_score

WEEKDAYS = np.array([1.3, 1.2, 1.1, 1.1, 1.1, 0.7, 0.5])
CELLS = st.sampled_from([0.0, 0.0, 1.0, np.nan]) | st.integers(0, 40).map(float) | st.integers(0, 10**12).map(float)


def poisson(means, seed=1):
    return np.random.default_rng(seed).poisson(means).astype(float)


def bands(counts, interval=7, horizon=4, **options):
    """The 2.5%, 50% and 97.5% quantiles, each by horizon."""
    return Forecaster(np.array(counts, float), interval, horizon, **options).quantiles([0.025, 0.5, 0.975])[0].T


def past_scores(counts, first, **options):
    rows = np.arange(first, len(counts) - 4)
    quantiles = Forecaster(counts, 7, 4, **options).quantiles(HUB_LEVELS, rows)
    truth = counts[rows[:, None] + np.arange(1, 5)]
    return weighted_interval_score(quantiles, truth, HUB_LEVELS).mean(), covered(quantiles, truth, HUB_LEVELS, 0.95)


@settings(max_examples=50)
@given(st.integers(0, 500), st.lists(CELLS, min_size=1, max_size=45), st.sampled_from([1, 7, 14]), st.integers(1, 30))
def test_quantiles_are_ordered_counts(first, rest, interval, horizon):
    quantiles = Forecaster(np.array([first, *rest]), interval, horizon).quantiles(HUB_LEVELS)
    assert np.isfinite(quantiles).all() and (quantiles >= 0).all() and (quantiles % 1 == 0).all()
    assert (np.diff(quantiles) >= 0).all()


@settings(max_examples=20)
@given(st.lists(st.tuples(CELLS, CELLS), min_size=30, max_size=70), st.sampled_from([1, 7, 30]), st.integers(1, 4))
def test_a_past_forecast_is_what_the_shorter_series_gives(rows, interval, back):
    counts, lead = np.array([(5.0, np.nan), *rows]).T
    whole = Forecaster(counts, interval, 9, lead, population=1e15)
    end = len(counts) - back * whole.stride
    alone = Forecaster(counts[:end], interval, 9, lead[:end], population=1e15).quantiles(HUB_LEVELS)
    np.testing.assert_allclose(whole.quantiles(HUB_LEVELS, np.array([end - 1])), alone, rtol=1e-9)


def test_fading_sums_match_their_recurrence():
    values, total, expected = poisson(np.full(37, 9)), 0, []
    for value in values:
        expected.append(total := 0.9 * total + value)
    np.testing.assert_allclose(fading_sums(values, 0.9), expected)


@pytest.mark.parametrize("rate", [0.05, 1, 4, 30, 1000])
def test_a_known_rate_gives_poisson_quantiles(rate):
    quantiles = np.rint(with_chance(np.full(23, rate), np.array([rate]), HUB_LEVELS))
    assert np.abs(quantiles - stats.poisson.ppf(HUB_LEVELS, rate)).max() <= 1


def test_flat_stays_flat_and_trends_go_on():
    assert bands([500] * 30)[1] == pytest.approx(500, rel=0.03)
    rising, falling = poisson(200 * 1.15 ** np.arange(20)), poisson(1e5 * 0.8 ** np.arange(20))
    for counts, factor in ((rising, 1.15), (falling, 0.8)):
        low, middle, high = bands(counts)
        future = counts[-1] * factor ** np.arange(1, 5)
        assert ((low < future) & (future < high)).all() and ((middle > counts[-1]) == (factor > 1)).all()


@pytest.mark.parametrize("factor", [0, 0.3, 10])
def test_one_faulty_report_does_not_carry_the_forecast(factor):
    counts = poisson(np.full(30, 1000))
    low, middle, high = bands([*counts[:-1], 1000 * factor])
    assert (low < 1000).all() and (high > 1000).all() and ((middle > 750) & (middle < 2200)).all()
    assert bands([*counts[:-2], 1000 * factor, 1000])[1] == pytest.approx(1000, rel=0.25)


def test_a_jump_that_lasts_is_believed():
    assert bands([*poisson(np.full(28, 1000)), 5000, 5100])[1, 0] == pytest.approx(5000, rel=0.15)


def test_a_small_outlier_stays_small_and_zeros_stay_near_zero():
    assert bands([*poisson(np.full(29, 2)), 60], horizon=52).max() < 3000
    assert (bands([0] * 30).max(axis=1) <= [0, 0, 10]).all()
    assert bands([500, 300, 100, 40, 10, 2, 0, 0, 0, 0, 0, 0])[1].max() == 0


@pytest.mark.parametrize("last", [None, 0, 9000])
def test_weekdays_are_carried_forward_whatever_the_last_day(last):
    counts = poisson(500 * np.resize(WEEKDAYS, 73))
    counts[-1] = counts[-1] if last is None else last
    assert bands(counts, 1, 7)[1] == pytest.approx(500 * np.roll(WEEKDAYS, -3), rel=0.12)


def test_a_weekly_batch_stays_on_its_weekday():
    assert bands(np.tile([700, 0, 0, 0, 0, 0, 0], 8), 1, 7)[1] == pytest.approx([700, 0, 0, 0, 0, 0, 0], rel=0.1)


def test_a_leading_series_foretells_the_turn():
    cases = 1e4 * np.exp(np.cumsum(0.3 * np.sign(np.sin(np.arange(50) / 2.3))))
    deaths = poisson(0.02 * np.append(cases[:1].repeat(2), cases[:-2]))
    assert past_scores(deaths, 8, lead=cases, deaths=1)[0] < 0.8 * past_scores(deaths, 8, deaths=1)[0]


def test_seasons_are_learned():
    weeks = np.arange(330)
    counts = poisson(50 + 3000 * np.exp(-0.5 * ((weeks % 52.18 - 30) / 3) ** 2))
    # The same waves, but no longer a year apart.
    unseasonal = poisson(50 + 3000 * np.exp(-0.5 * ((weeks % 41 - 30) / 3) ** 2))
    assert past_scores(counts, 220)[0] < 0.5 * past_scores(unseasonal, 220)[0]


def test_intervals_widen_or_narrow_to_the_series():
    widths = []
    for step in (0.02, 0.5):
        walk = poisson(1e6 * np.exp(np.cumsum(step * np.random.default_rng(2).standard_normal(150))))
        assert past_scores(walk, 50)[1].mean() > 0.88
        low, _, high = bands(walk)
        widths.append(np.log(high / low)[-1])
    assert widths[1] > 2.5 * widths[0]


def test_no_more_are_forecast_than_are_left():
    counts = [10, 30, 90, 250]
    _, middle, high = bands(counts, population=800)
    assert middle.sum() <= 800 - sum(counts) and high.max() <= 800 - sum(counts) < bands(counts)[2].min()
