import contextlib

import numpy as np
import pandas as pd
import pytest
from helpers import IN_BED, sir
from hypothesis import given
from hypothesis import strategies as st

import kermack
from kermack.api.policy import scenarios, sweep

MASKS = {"masks": [{"from": 10, "until": 40.5, "scale": {"beta": 0.3}}]}
FORMULAS = {
    "peak(I)": lambda r: r.I.max("t"),
    "peak_day(I)": lambda r: r.I.argmax("t"),
    "lowest(S + infection)": lambda r: (r.S + r.infection)[:, 1:].min("t"),
    "total(infection) / final(N)": lambda r: r.infection.sum("t") / 1000,
    "at(R, 20.25)": lambda r: 0.75 * r.R[:, 20] + 0.25 * r.R[:, 21].values,
    "days(I > 50)": lambda r: (r.I > 50).sum("t"),
    "first_day(R > 700)": lambda r: (r.R <= 700).sum("t"),
    "peak(I) > 150": lambda r: r.I.max("t") > 150,
}


def test_the_table_gives_each_outcome_and_its_paired_difference():
    names = {f"o{place}": text for place, text in enumerate(FORMULAS)}
    more = {"late": {"value": "total(infection)", "from": 20, "until": 30}, "saved": "baseline(late) - late"}
    model = sir(engine="binomial", scenarios=MASKS, outcomes=names | more | {"worn": "days(masks)"})
    table = scenarios(model, runs=300, seed=1).table().set_index(["scenario", "outcome"])
    runs = {name: model.simulate(runs=300, seed=1, scenario=name) for name in ("baseline", "masks")}
    ways = {name: FORMULAS[text] for name, text in names.items()} | {"late": lambda r: r.infection[:, 21:31].sum("t")}
    for name, way in ways.items():
        before, after = (way(own).values.astype(float) for own in runs.values())
        expected = [[own.mean(), *np.quantile(own, [0.05, 0.5, 0.95])] for own in (after, before - after)]
        np.testing.assert_allclose(table.loc["masks", name], np.ravel(expected), atol=1e-9, err_msg=name)
    assert table.loc["masks", "saved"]["mean"] == pytest.approx(table.loc["masks", "late"]["averted_mean"])
    assert table.loc["masks", "worn"]["mean"] == 30.5


@pytest.mark.parametrize(("size", "waves"), [(1.5, 3), (2.5, 1), (5, 0)])
def test_waves_are_rises_and_falls_of_a_given_size(size, waves):
    model = sir(outcomes={"n": f"waves(3 + sin(2 * pi * t / 36), {size})"}, days=100)
    assert scenarios(model).summary()["scenarios"]["baseline"]["n"]["mean"] == waves


def test_data_between_days_leave_outcomes_on_whole_days():
    data = pd.DataFrame({"day": np.arange(1.5, 9), "in_bed": IN_BED[:8]})
    outcomes = {"gap": "total(infection) - (762 - final(S))", "on": "peak_day(sin(t))"}
    model = sir(762, 1, {"prior": "uniform(1, 3)"}, 0.5, observe={"in_bed": "negbin(I, 20)"}, outcomes=outcomes)
    found = scenarios(model.fit(data, seed=1, draws=20), runs=16, days=10).summary()["scenarios"]["baseline"]
    assert abs(found["gap"]["mean"]) < 1e-6 and found["on"]["mean"] == 8


@pytest.mark.parametrize(
    ("outcomes", "words"),
    [
        ({"x": "I"}, r"Write peak\(I\)"),
        ({"x": "peek(I)"}, "Did you mean 'peak'"),
        ({"x": "peak(total(I))"}, "no other such function"),
        ({"x": "waves(I)"}, "number of arguments"),
        ({"x": "days(mask)"}, "Did you mean 'masks'"),
        ({"x": "y", "y": "x + 1"}, "circle"),
        ({"beta": "peak(I)"}, "already a parameter"),
        ({"x": "at(I, 500)"}, "Raise 'days'"),
        ({"x": "1 / days(I < 0)"}, "has no value"),
        ({"peak I": "peak(I)"}, "Choose another name"),
        ({"x0": "peak(I)"} | {f"x{n + 1}": f"x{n} + x{n}" for n in range(60)}, "past the limit"),
    ],
)
def test_an_outcome_that_has_no_meaning_is_refused(outcomes, words):
    with pytest.raises(kermack.KermackError, match=words):
        scenarios(sir(scenarios=MASKS, outcomes=outcomes))


def test_shares_are_not_added_over_strata_unasked():
    assert sweep("city-ages", vary={"supply": [0, 1]}, outcomes="at(I, 0)").table()["at(I, 0)"][0] == 6000
    with pytest.raises(kermack.KermackError, match=r"Use sum\("):
        sweep("city-ages", vary={"supply": [0, 1]}, outcomes="peak(I / N)")


_WORDS = [
    "peak(",
    "days(",
    "baseline(",
    "at(",
    "times(",
    "sum(",
    "masks",
    "I",
    "x",
    "beta",
    "t",
    ")",
    ",",
    ">",
    "-",
    "2",
]


@given(st.lists(st.sampled_from(_WORDS), max_size=7))
def test_any_formula_is_read_or_refused(words):
    with contextlib.suppress(kermack.KermackError):
        outcome = sir(scenarios=MASKS, outcomes={"x": " ".join(words)})._definition.questions.outcomes["x"]
        assert set(outcome.formula.names) <= {"beta", *outcome.readings}
