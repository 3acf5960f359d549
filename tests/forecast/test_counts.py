"""Tables of counts to the hubverse's table."""

import numpy as np
import pandas as pd
import pytest
from helpers import sir

from kermack import KermackError, KermackWarning, estimate_rt, read_counts
from kermack.api.forecasts import backtest_counts, forecast_counts
from kermack.data.reading import Reading
from kermack.forecast.subjects import read_subjects

WEEKS = pd.date_range("2024-01-06", periods=20, freq="7D")
CASES = np.rint(1000 * np.exp(np.sin(np.arange(20) / 3)))
DEATHS = np.rint(np.roll(CASES, 2) / 20)
TABLE = pd.DataFrame({"date": WEEKS, "cases": CASES, "deaths": DEATHS})


def values(*arguments, **options):
    return forecast_counts(*arguments, **options)["value"].tolist()


def test_the_table_is_the_hubverses():
    table = forecast_counts(TABLE, 3)
    columns = "reference_date location target horizon target_end_date output_type output_type_id value"
    assert list(table) == columns.split() and len(table) == 3 * 23
    assert (table.reference_date == WEEKS[-1]).all() and set(table.target) == {"cases"}
    assert ((table.target_end_date - table.reference_date).dt.days == 7 * table.horizon).all()


def test_blank_rows_at_the_end_are_no_reports_but_a_correction_is():
    blank = pd.concat([TABLE, pd.DataFrame({"date": WEEKS[-2:] + pd.Timedelta(days=14)})])
    assert forecast_counts(blank).equals(forecast_counts(TABLE))
    corrected = TABLE.assign(cases=[*CASES[:-1], -40])
    assert values(corrected) == values(corrected, negatives="keep") == values(TABLE, incomplete=1)
    assert forecast_counts(corrected).reference_date[0] == WEEKS[-1]


def test_an_incomplete_week_is_named():
    with pytest.warns(KermackWarning, match="incomplete report"):
        forecast_counts(TABLE.assign(cases=[*CASES[:-1], CASES[-1] // 5]))


def test_months_keep_their_ends_and_uneven_rows_are_shared_out():
    months = pd.DataFrame({"date": pd.date_range("2022-03-31", periods=22, freq="ME"), "cases": 50})
    assert forecast_counts(months, 2).target_end_date.astype(str).unique().tolist() == ["2024-01-31", "2024-02-29"]
    gaps = np.resize([5, 6, 9, 8, 7], 20)
    with pytest.warns(KermackWarning, match="shared out"):
        uneven = forecast_counts(pd.DataFrame({"day": np.cumsum(gaps), "cases": 100 * gaps}), 1)
    assert uneven.value[11] == pytest.approx(700, rel=0.03) and uneven.target_end_date[0] == 147


def test_cases_lead_deaths_in_every_layout():
    with pytest.warns(KermackWarning, match="'cases' is used as a leading series"):
        led = values(TABLE, column="deaths")
    long = TABLE.melt("date", var_name="target")
    assert led == values(TABLE, column="deaths", lead="cases") == values(long, where={"target": "deaths"})
    assert led == values(long, where={"target": "deaths"}, lead="target=cases") == values(long, by="target")[92:]
    assert led == values(TABLE[["date", "deaths"]], lead=TABLE[["date", "cases"]])
    assert led != values(TABLE, column="deaths", lead="none") == values(TABLE[["date", "deaths"]])


@pytest.mark.parametrize(
    ("title", "words"), [("tử vong", "as deaths"), ("n", "as halfway between"), ("admissions", "as halfway between")]
)
def test_what_a_name_is_taken_for_is_said_and_can_be_chosen(title, words):
    named = pd.DataFrame({"date": WEEKS, title: DEATHS})
    with pytest.warns(KermackWarning, match=f"'{title}' is forecast {words}.*--target"):
        forecast_counts(named)
    for kind in ("cases", "deaths"):
        assert read_subjects(Reading(named), target=kind).notes == []
        assert values(named, target=kind) == values(named.rename(columns={title: kind}))
    assert values(named, target="cases") != values(named, target="deaths")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (TABLE[:1], {}, "at least 2 counts"),
        (TABLE, {"horizon": 53}, "from 1 to 52"),
        (TABLE, {"horizon": 0}, "--horizon"),
        (TABLE, {"population": 100}, "above --population"),
        (TABLE, {"population": 15_000}, "within 26 weeks"),
        (TABLE, {"by": "column", "target": "cases"}, "one --target cannot name them all"),
        (TABLE, {"lead": "casse"}, "Did you mean 'cases'"),
        (TABLE, {"lead": TABLE.assign(date=WEEKS + pd.Timedelta(days=1))}, "shares no place and dates"),
        (TABLE, {"by": "column", "population": 1e6}, "several places"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(KermackError, match=message):
        forecast_counts(data, **options)


@pytest.mark.parametrize("wide", [False, True])
def test_a_bad_place_stops_no_other(wide):
    places = pd.DataFrame({"date": WEEKS, "Huế": CASES, "typo": [*CASES[:-1], "12O"], "Vinh": DEATHS, "new": np.nan})
    places.loc[19, "new"] = 4
    data, by = (places, "column") if wide else (places.melt("date", var_name="place", value_name="cases"), "place")
    with pytest.warns(KermackWarning) as caught:
        table = forecast_counts(data, by=by, target="cases")
    said = " ".join(str(warning.message) for warning in caught)
    assert "No result for 'typo'" in said and "'12O' is not a number" in said
    assert table.location.unique().tolist() == ["Huế", "Vinh"] and table.value[:92].tolist() == values(TABLE)
    assert {"Huế", "Vinh"} <= set(estimate_rt(data, by=by, si_mean=9, si_sd=3).group)
    with pytest.raises(KermackError, match="not a number"):
        read_counts(data, by=by)


@pytest.mark.parametrize("target", ["inc hosp", "cum case", "inc death"])
def test_forecasts_of_something_else_are_not_scored(target):
    with pytest.raises(KermackError, match="Match them with"):
        backtest_counts(TABLE, forecasts=forecast_counts(TABLE[:10]).assign(target=target))


def test_a_backtest_drops_no_date_for_a_population_that_is_too_small():
    with pytest.raises(KermackError, match="--population leaves nobody"):
        backtest_counts(TABLE, population=15_000)


def test_a_model_of_a_running_total_is_not_scored_on_new_counts():
    totals = pd.DataFrame({"day": range(1, 21), "cases": CASES.cumsum()})
    with pytest.raises(KermackError, match="Observe the flow"):
        backtest_counts(totals, model=sir(observe={"cases": "poisson(R)"}), cumulative=True)
