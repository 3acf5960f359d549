"""The optimiser against brute force, which uses only `simulate`, and against exact answers."""

from itertools import product

import numpy as np
import pytest
from helpers import sir
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import kermack
from kermack.api.policy import optimize
from kermack.examples import read_source
from kermack.policy.lattice import _adding_up


def with_text(write, example, text, after="[scenarios]\n"):
    source = read_source(example).text
    return kermack.load(write("model.toml", source.replace(after, after + text) if after in source else source + text))


def test_china_reopens_on_the_first_day_that_brute_force_finds_safe(write):
    best = optimize("china", for_each={"contacts": [3]}, seed=1).summary()["best"][0]
    model = with_text(write, "china", 'own = [{ from = "reopen", set = { c = 3 } }]\n')

    def confirmed(scenario, day):
        runs = model.simulate(runs=2_000, seed=77, scenario=scenario, parameters={"reopen": day})
        return (runs.diagnosis + runs.traced_diagnosis).sum("t").values

    day, baseline, error = best["levers"]["reopen"], confirmed(None, 0), np.sqrt(0.95 * 0.05 / 2_000)
    safe = [np.mean(confirmed("own", day - earlier) - baseline <= 2_000) for earlier in (0, 2, 4)]
    assert safe[0] > 0.95 - 2 * error and max(safe[1:]) < 0.95


def test_the_doses_are_split_as_well_as_on_a_grid(write):
    model = with_text(write, "city-ages", '[scenarios]\nown = [{ move = "S -> R : efficacy * doses" }]\n')
    grid = np.array([(a, b, 9000 - a - b) for a, b in product(range(0, 6001, 250), repeat=2) if 3000 <= a + b <= 9000])
    ages = ("child", "adult", "elder")
    runs = model.simulate(
        scenario="own", parameters={f"doses[{age}]": own for age, own in zip(ages, grid.T, strict=True)}
    )
    cases = np.array([runs[f"infection[{age}]"].sum("t") for age in ages])
    found = optimize("city-ages").summary()["best"]
    for best, values in zip(found, (cases.sum(axis=0), [0.0001, 0.003, 0.05] @ cases), strict=True):
        assert list(best["levers"].values()) == grid[values.argmin()].tolist()
        assert best["outcomes"][best["goal"]]["mean"] == pytest.approx(values.min(), rel=1e-5)


def test_the_hospital_needs_no_more_lockdown_than_on_a_grid(write):
    """The days are counted here by a flow that runs only under the measure."""
    text = read_source("hospital").text.replace("[flows]\n", '[flows]\ncount = "-> T : locked"\n')
    text = text.replace("R = 0\n", "R = 0\nT = 0\n").replace("[parameters]\n", "[parameters]\nlocked = 0\nN = 2e5\n")
    model = kermack.load(write("model.toml", text.replace("lasts = 14,", "lasts = 14, set = { locked = 1 },")))
    best = optimize("hospital").summary()["best"][0]
    grid = np.array([tuple(best["levers"].values()), *product(range(10, 251, 5), repeat=2)])
    runs = model.simulate(scenario="lockdown", parameters={"lock_at": grid[:, 0], "unlock_at": grid[:, 1]})
    days, fits = runs["T"][:, -1].values, runs.H.max("t").values <= 250
    assert fits[0] and days[0] == pytest.approx(best["outcomes"]["days_of_lockdown"]["mean"], abs=1e-3)
    assert days[0] <= days[fits].min() + 1e-3 < days[fits].max() / 2


ARRIVALS = kermack.Model({"A": 0}, {"f": "-> A : rate"}, parameters={"rate": 1}, days=1, dt=1, engine="binomial")
BUSIEST = {"levers": {"rate": [50, 150]}, "maximize": "rate", "constraints": "final(A) <= 110"}


@pytest.mark.parametrize("runs", [20, 1000])
def test_a_confirmed_policy_is_truly_safe_however_lucky_the_search(runs):
    found = [optimize(ARRIVALS, **BUSIEST, runs=runs, seed=seed).summary()["best"][0] for seed in range(12)]
    chances = [stats.poisson.cdf(110, best["levers"]["rate"]) for best in found if best["status"] == "confirmed"]
    assert min(chances) >= 0.95 and any(best["refused"] for best in found)
    if runs == 1000:
        # The check's own margin, and three standard errors of the search.
        assert len(chances) == 12 and max(chances) < 0.95 + np.sqrt(0.95 * 0.05) * (2.33 / 4000**0.5 + 3 / 1000**0.5)
    else:
        assert len(chances) < 12 and all(best["levers"] is None for best in found if best["status"] != "confirmed")


@pytest.mark.parametrize("engine", ["ode", "binomial"])
def test_when_nothing_is_feasible_it_says_so_and_names_no_policy(engine):
    found = optimize(ARRIVALS, **BUSIEST | {"constraints": "final(A) <= 45"}, engine=engine, seed=1)
    best = found.summary()["best"][0]
    assert (best["status"], best["levers"], best["nearest_miss"]["levers"]) == ("infeasible", None, {"rate": 50})
    assert "NO FEASIBLE POLICY" in repr(found) and found.table().rate.isna().all()


def test_with_no_feasible_case_the_curve_shows_the_chance_within_reach():
    keys = BUSIEST | {"constraints": "final(A) <= room", "for_each": {"room": [45, 55]}}
    found = optimize(ARRIVALS, ask={"parameters": {"room": 1}}, seed=1, **keys)
    chances = np.array(found.summary()["trade_off"][0]["points"])[:, 1]
    np.testing.assert_allclose(chances, stats.poisson.cdf([45, 55], 50), atol=4 * np.sqrt(0.25 / 1000))
    assert "asked for" in found.chart().to_json()


def test_a_constrained_minimum_in_three_levers_is_lagranges():
    model = kermack.Model({"A": 0}, {"f": "-> A : x + 2 * y + 3 * z"}, parameters=dict.fromkeys("xyz", 0), days=1)
    keys = {"levers": dict.fromkeys("xyz", (0, 5)), "minimize": "x^2 + y^2 + z^2", "constraints": "final(A) >= 13.999"}
    assert optimize(model, **keys).summary()["best"][0]["levers"] == {"x": 1, "y": 2, "z": 3}


def test_a_policy_that_only_puts_the_peak_off_is_flagged():
    keys = {"levers": {"scale.beta": [0.1, 1]}, "maximize": "scale.beta", "constraints": "peak(H) <= beds"}
    with pytest.warns(kermack.KermackWarning, match="only put the trouble off"):
        optimize("hospital", measures=[{"until": 150, "scale": {"beta": 1}}], days=150, **keys)


def test_a_lever_that_does_nothing_is_flagged():
    with pytest.warns(kermack.KermackWarning, match="lock_at makes no difference"):
        optimize("hospital", levers={"lock_at": [10, 250], "beta": [0.3, 0.4]}, minimize="most_beds")


def test_over_a_fit_the_chance_is_over_its_draws(school_fit):
    keys = {"levers": {"limit": [1, 3]}, "minimize": "limit", "constraints": "beta <= limit", "probability": 0.9}
    best = optimize(school_fit, ask={"parameters": {"limit": 1}}, **keys).summary()["best"][0]
    assert 0.9 <= (school_fit.posterior.beta <= best["levers"]["limit"]).mean() < 0.93


@given(st.lists(st.tuples(st.floats(-50, 150), st.integers(0, 100)), min_size=2, max_size=6), st.floats(0, 1))
def test_shares_add_up_within_their_bounds(levers, part):
    points, tops = map(np.array, zip(*levers, strict=True))
    shares = _adding_up(points[None], tops, total := int(part * tops.sum()))[0]
    assert shares.sum() == total and (shares >= 0).all() and (shares <= tops).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"maximize": []}, "Name an outcome"),
        ({"constraints": "final(A)"}, "is not a test"),
        ({"probability": 95}, "such as 0.95"),
        ({"levers": {"rate": {"total": 5}}}, "single value"),
        ({"for_each": {"rate": [1, 2]}}, "varied twice"),
    ],
)
def test_a_question_that_cannot_be_meant_is_refused(keys, words):
    with pytest.raises(kermack.KermackError, match=words):
        optimize(ARRIVALS, **BUSIEST | keys)


def test_a_winner_whose_measure_ends_before_it_begins_says_so():
    model = sir(scenarios={"masks": [{"from": 10, "until": 60, "scale": {"beta": 0.5}}]})
    levers = {name: {"values": [0, 20]} for name in ("from", "until")}
    with pytest.warns(kermack.KermackWarning, match="ends before it begins"):
        optimize(model, scenario="masks", levers=levers, minimize="until - from")
