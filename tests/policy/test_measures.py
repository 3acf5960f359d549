"""Triggers, transfers, gradual changes and strata, against closed forms."""

import numpy as np
import pytest
from helpers import sir

import kermack
from kermack.api.policy import scenarios

BRAKE = {"when": "I > 60", "until_when": "I < 40"}
IDLE = {
    "scaled by 1": [{"when": "sin(S / 40) > 0", "until_when": "sin(S / 40) < 0", "scale": {"beta": 1}}],
    "set to itself, slowly": [{**BRAKE, "set": {"beta": "beta"}, "ramp": 3, "fade": 2.5}],
    "moves nobody": [{"when": "I > 60", "lasts": 3.3, "move": "S -> R : 0"}],
    "never fires": [{"when": "I > 1e9", "scale": {"beta": 0}}],
}


def counted(measures, days=10, **options):
    """What a flow of one a day, times `rate`, brings on each day."""
    model = kermack.Model(
        {"A": 0, "clock": 0},
        {"f": "-> A : rate", "tick": "-> clock : 1"},
        parameters={"rate": 0, "day": 2},
        scenarios={"s": measures},
    )
    return model.simulate(days=days, scenario="s", **options).f[:, 1:].squeeze().values


@pytest.mark.parametrize("engine", ["ode", "binomial", "gillespie"])
def test_a_triggered_measure_that_changes_nothing_averts_exactly_nothing(engine):
    model, options = (
        sir(scenarios=IDLE),
        {"engine": engine, "seed": 1, "parameters": {"beta": np.linspace(0.2, 0.6, 43)}},
    )
    baseline = model.simulate(**options)
    for name in IDLE:
        assert model.simulate(scenario=name, **options).equals(baseline), name


def test_so_it_does_in_a_stiff_model():
    flows = {"in": "-> A : a", "fast": "A -> B : 1e6 * A", "back": "B -> A : 1e6 * B"}
    idle = {"idle": [{"when": "B > 5", "lasts": 2, "scale": {"a": 1}}]}
    model = kermack.Model({"A": 1, "B": 1}, flows, parameters={"a": 3}, scenarios=idle, days=10)
    with pytest.warns(kermack.KermackWarning, match="stiff"):
        assert model.simulate(scenario="idle").equals(model.simulate())


@pytest.mark.parametrize("engine", ["ode", "binomial"])
def test_a_run_is_the_baselines_until_its_trigger_fires(engine):
    model = sir(scenarios={"brake": [{**BRAKE, "scale": {"beta": 0.1}}]})
    baseline, braked = (model.simulate(engine=engine, seed=3, scenario=name).I[0].values for name in (None, "brake"))
    fired = np.argmax(baseline > 60)
    assert fired > 3 and np.array_equal(baseline[:fired], braked[:fired])
    assert braked.max() < 0.5 * baseline.max()


def test_a_draw_that_no_measure_touches_averts_exactly_nothing(school_fit):
    ask = {"scenarios": {"rare": [{"when": "I > 20 and beta > 1.82", "scale": {"gamma": 2}}]}}
    figures = scenarios(school_fit, ask=ask, runs=400).summary()["scenarios"]["rare"]["total infections"]
    assert figures["averted_q05"] == figures["averted_q50"] == 0 < figures["averted_mean"]


def test_the_ode_locates_each_crossing():
    flows, half = {"in": "-> A : up * A", "out": "A -> : 0.1 * A"}, np.log(2.5) / 0.1
    tables = {
        "scenarios": {"brake": [{"when": "A > 2.5", "until_when": "A < 1", "set": {"up": 0}}]},
        "outcomes": {"held": "days(brake)", "begun": "times(brake)"},
    }
    found = scenarios(kermack.Model({"A": 1}, flows, parameters={"up": 0.2}, days=60, **tables)).summary()["scenarios"]
    assert found["brake"]["held"]["mean"] == pytest.approx(3 * half, abs=1e-6)
    assert (found["brake"]["begun"]["mean"], found["baseline"]["held"]["mean"]) == (3, 0)


@pytest.mark.parametrize(
    "timing",
    [
        {"from": 2, "until": 6},
        {"from": "day", "lasts": "2 * day"},
        {"when": "clock > 2", "until_when": "clock > 6"},
        {"when": "2 < clock < 3", "lasts": 4},
        {"from": 2, "lasts": 4, "until_when": "clock > 1"},
    ],
)
def test_a_measure_comes_in_and_fades_in_straight_lines(timing):
    found = counted([{**timing, "set": {"rate": 8}, "ramp": 2, "fade": 4}], days=11)
    np.testing.assert_allclose(found, [0, 0, 2, 6, 8, 8, 7, 5, 3, 1, 0], atol=1e-5)


@pytest.mark.parametrize("timing", [{"from": 1, "until": 3}, {"when": "clock > 1", "until_when": "clock > 3"}])
def test_one_that_ends_early_fades_from_where_it_got_to(timing):
    found = counted([{**timing, "set": {"rate": 8}, "ramp": 4, "fade": 4}], days=6)
    np.testing.assert_allclose(found, [0, 1, 3, 3, 1, 0], atol=1e-5)


def test_each_run_can_have_its_own_date():
    found = counted([{"from": "day", "set": {"rate": 1}}], parameters={"day": [0.25, 7.5]})
    np.testing.assert_allclose(found.sum(axis=1), [9.75, 2.5])


@pytest.mark.parametrize("engine", ["ode", "binomial", "gillespie"])
def test_transfers_keep_everyone_and_take_no_more_than_there_are(engine):
    measures = [
        {"move": "-> V : 1"},
        {"from": 3, "move": ["E -> V : 100.5", "V -> W : 1e9"]},
        {"when": "t >= 4", "until": 9, "lasts": 2, "move": "W -> : 10"},
    ]
    compartments = {"E": {"value": 1000, "stages": 3}, "R": 0, "V": 0, "W": 0}
    model = kermack.Model(compartments, {"f": "E -> R : 0.1 * E"}, scenarios={"s": measures}, days=10)
    run = model.simulate(scenario="s", engine=engine, seed=1).isel(run=0)
    moved = 101.5 if engine == "ode" else 102
    assert run.V.values.tolist() == [1, 1, 1] + [0] * 8
    np.testing.assert_allclose(run.W[3:], moved - np.array([0, 10, 10, 20, 20, 30, 30, 30]))
    np.testing.assert_allclose((run.E + run.R + run.V + run.W)[:4], 1001)


@pytest.mark.parametrize("engine", ["ode", "gillespie"])
def test_a_measure_for_some_strata_equals_a_list_written_by_hand(engine):
    def run(beta, measures):
        model = kermack.Model(
            {"S": 200, "I": 5},
            {"infection": "S -> I : S * force"},
            strata={"age": ["child", "adult"], "place": ["north", "south"]},
            parameters={"beta": beta, "half": "beta / 2"},
            derived={"force": "half * sum(I) / sum(N)"},
            scenarios={"s": [*measures, {"from": 9, "scale": {"half": 0.5}}]},
            days=20,
        )
        return model.simulate(scenario="s", engine=engine, seed=1).to_array()

    aimed = [{"from": 3, "only": ["child", "south"], "scale": {"beta": 3}}, {"only": "adult", "set": {"beta": 0.1}}]
    by_hand = [{"from": 3, "scale": {"beta[child,south]": 3}}, {"set": {"beta[adult]": 0.1}}]
    expected = run({"value": [[0.4, 0.4], [0.4, 0.4]], "along": ["age", "place"]}, by_hand)
    np.testing.assert_allclose(run(0.4, aimed), expected, rtol=1e-9)
    np.testing.assert_allclose(run({"value": [0.4, 0.4], "along": "age"}, aimed), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ({"from": "01/03/2024", "scale": {"beta": 0}}, "year-month-day"),
        ({"from": "I", "scale": {"beta": 0}}, "'I' is a compartment"),
        ({"from": -1, "scale": {"beta": 0}}, "from 0 to the limit"),
        ({"lasts": 0, "scale": {"beta": 0}}, "above 0"),
        ({"fade": 3, "scale": {"beta": 0}}, "never does"),
        ({"ramp": 3, "move": "S -> R : 1"}, "moved at once"),
        ({"move": "S -> Rr : 1"}, "Did you mean 'R'"),
        ({"move": "S to R"}, "Write a transfer"),
        ({"move": "S -> R : -5"}, "negative"),
        ({"only": "child", "scale": {"beta": 0}}, r"Add \[strata\]"),
        ({"name": "beta", "scale": {"beta": 0}}, "already a parameter"),
    ],
)
def test_a_measure_that_cannot_be_meant_is_refused(measure, words):
    with pytest.raises(kermack.KermackError, match=words):
        sir(scenarios={"s": [measure]})


def test_records_keep_their_time_in_a_model_large_enough_for_loops():
    model = kermack.Model(
        {"A": 0},
        {"f": "-> A : rate"},
        strata={"group": [f"g{n}" for n in range(700)]},
        parameters={"rate": 1},
        scenarios={"s": [{"when": "sum(A) > 1750", "lasts": 2, "until_when": "sum(A) > 3500", "scale": {"rate": 3}}]},
    )
    assert model.simulate(days=6, scenario="s")["A[g9]"][0, -1] == pytest.approx(10)
