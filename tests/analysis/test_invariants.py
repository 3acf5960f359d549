import sys
from itertools import pairwise

import numpy as np
import pytest
from helpers import sir
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import kermack
from kermack.analysis.disease_free import disease_free
from kermack.analysis.dynamics import Dynamics
from kermack.analysis.limits import Deadline, Unavailable
from kermack.analysis.setting import Setting
from kermack.analysis.transmission import find_transmission
from kermack.model.evaluate import evaluate

RATES = st.floats(0.02, 1).map(lambda rate: round(rate, 3))


@st.composite
def models(draw):
    """Stages of infection with random links, in a population that may have births, vaccination and waning."""
    stages = [f"X{n}" for n in range(draw(st.integers(1, 4)))]
    infectious = draw(st.lists(st.sampled_from(stages), min_size=1, unique=True))
    force = f"({' + '.join(f'{draw(RATES)} * {stage}' for stage in infectious)}) / {draw(st.sampled_from(['N', 700]))}"
    flows = [f"S -> X0 : S * {force}", f"{stages[-1]} -> R : {draw(RATES)} * {stages[-1]}"]
    links = list(pairwise(stages))
    links += draw(st.lists(st.tuples(st.sampled_from(stages), st.sampled_from([*stages, "R", "S"])), max_size=3))
    links += draw(st.sampled_from([[], [("R", "S")], [("S", "V"), ("V", "S")], [("S", "R"), ("R", "S")]]))
    flows += [f"{a} -> {b} : {draw(RATES)} * {a}" for a, b in links if a != b]
    if draw(st.booleans()):
        flows += [f"V -> {draw(st.sampled_from(stages))} : {draw(RATES)} * V * {force}"]
    start = {"S": 900, "V": 90, **dict.fromkeys(stages, 2), "R": 0}
    if births := draw(st.sampled_from(["", "20", "0.01 * N"])):
        flows += [f"-> S : {births}", *(f"{name} -> : 0.01 * {name}" for name in start)]
    return kermack.Model(start, {f"f{n}": flow for n, flow in enumerate(flows)})


def slopes(model, state):
    """From the plain meaning of the rates, with nothing of the analysis."""
    definition = model._definition
    rates = evaluate([f.rate for f in definition.flows.values()], state | dict(definition.inputs), definition.computed)
    net = dict.fromkeys(state, 0.0)
    for flow, rate in zip(definition.flows.values(), rates, strict=True):
        for name, change in flow.changes:
            net[name] += change * rate
    return np.array(list(net.values()))


def growth_at(model, state):
    columns = [slopes(model, state | {c: x + 1e-3}) - slopes(model, state | {c: x - 1e-3}) for c, x in state.items()]
    return np.linalg.eigvals(np.array(columns) / 2e-3).real.max()


@settings(max_examples=40)
@given(models())
def test_r0_is_above_one_exactly_when_the_disease_free_state_is_unstable(model):
    found = model.analyze(algebra_seconds=0)
    assume(abs(found.R0 - 1) > 1e-3)
    free, *endemic = found.equilibria
    assert (found.R0 > 1) == (growth_at(model, free["state"]) > 1e-6) == (not free["stable"])
    for equilibrium in (free, *endemic):
        state = {name: value or 0.0 for name, value in equilibrium["state"].items()}
        known = [value is not None for value in equilibrium["state"].values()]
        assert np.abs(slopes(model, state)[known]).max() < 1e-7
    if found.R0 > 1 and any(flow.source is None for flow in model._definition.flows.values()):
        assert endemic


@given(st.permutations(["S", "Sa", "lambda", "gamma", "E", "I", "β"]))
@settings(max_examples=5)
def test_renaming_changes_nothing(names):
    s, e, i, r, beta, sigma, gamma = names
    flows = {
        "a": f"{s} -> {e} : {beta} * {s} * {i} / N",
        "b": f"{e} -> {i} : {sigma} * {e}",
        "c": f"{i} -> {r} : {gamma} * {i}",
    }
    found = kermack.Model({r: 0, i: 1, e: 0, s: 99}, flows, parameters={beta: 0.3, sigma: 0.2, gamma: 0.1}).analyze()
    assert (found.R0, found.R0_formula) == (pytest.approx(3), f"{beta} / {gamma}")


@pytest.mark.parametrize(
    "rate",
    [
        "S^I / sqrt(R)",
        "exp(-I) * log(S) - sin(R) * cos(S)",
        "min(S, I, 2) * max(R, I) + abs(I - S)",
        "S * I if I < R else R / N",
    ],
)
def test_derivatives_match_differences(rate, monkeypatch):
    monkeypatch.setattr("kermack.analysis.tape._FEW_TANGENTS", 0)
    dynamics = Dynamics(kermack.Model({"S": 2, "I": 1, "R": 1}, {"f": f"-> S : {rate}"})._definition)
    states, everyone = dynamics.random_states(6), np.arange(3)
    nudges = 1e-6 * np.eye(3)[..., None]
    differences = np.stack([dynamics.rates(states + d) - dynamics.rates(states - d) for d in nudges], axis=-1) / 2e-6
    np.testing.assert_allclose(dynamics.linearised(states, everyone)[1], differences, rtol=1e-6, atol=1e-8)
    backward = dynamics.tape.sparse_derivatives(dynamics.values(states), everyone).toarray()
    np.testing.assert_allclose(backward, differences[:, 0], rtol=1e-6, atol=1e-8)


def test_derived_values_that_double_300_times_still_get_a_number():
    derived = {"d0": "beta"} | {f"d{n + 1}": f"sqrt(d{n} * d{n})" for n in range(300)}
    flows = {"infection": "S -> I : d300 * S * I / N", "recovery": "I -> S : 0.1 * I"}
    # With no recovered there is no final size, whose ODE would walk this long chain thousands of times.
    found = kermack.Model({"S": 99, "I": 1}, flows, parameters={"beta": 0.3}, derived=derived).analyze()
    assert (found.R0, found.R0_formula) == (pytest.approx(3), None)
    assert "too long" in found.summary()["unavailable"]["R0_formula"]


def test_past_the_algebras_time_limit_the_number_is_still_given():
    found = sir().analyze(algebra_seconds=0)
    assert (found.R0, found.R0_formula) == (pytest.approx(3), None)
    assert "time limit" in found.summary()["unavailable"]["R0_formula"]


def test_a_deadline_stops_code_that_never_looks_at_it():
    before = sys.getprofile()
    with pytest.raises(Unavailable, match="time limit"), Deadline(0.05, "It").enforced():
        while True:
            (lambda: None)()
    assert sys.getprofile() is before


@settings(max_examples=25)
@given(st.lists(st.floats(-6, 1.5).map(lambda power: 10**power), min_size=4, max_size=4))
@example([0.186, 11.98, 8.9e-6, 3.06])
@example([7.5, 1.3e-5, 5.1e-6, 19.06])
def test_the_disease_free_state_keeps_its_total_however_unlike_the_rates(rates):
    dose, fade, loss, death = rates
    flows = ["S -> I : 0.3 * S * I / N", "I -> S : 0.1 * I", f"S -> V : {dose} * S", f"V -> W : {fade} * V"]
    flows += [f"W -> S : {loss} * W", f"-> S : {death} * N", *(f"{name} -> : {death} * {name}" for name in "SVWI")]
    model = kermack.Model({"S": 1e6, "V": 0, "W": 0, "I": 0}, {f"f{n}": flow for n, flow in enumerate(flows)})
    state = disease_free(Setting.of(model._definition, find_transmission(model._definition))).state
    shares = np.cumprod([1, dose / (fade + death), fade / (loss + death)])
    np.testing.assert_allclose(state[:3], 1e6 * shares / shares.sum(), rtol=1e-5, atol=1e-6)
