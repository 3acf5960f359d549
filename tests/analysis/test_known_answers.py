"""The catalogue, against values from independent solvers and from formulas."""

import math
from itertools import pairwise

import numpy as np
import pytest
from helpers import SIR_FLOWS, sir
from scipy.optimize import brentq

import kermack


def endemic_states(analysis):
    return [found for found in analysis.equilibria if found["kind"] == "endemic"]


def test_a_closed_sir():
    found = sir().analyze()
    assert (found.R0, found.growth_rate) == pytest.approx((3, 0.2))
    assert (found.R0_formula, found.summary()["R0_latex"]) == ("beta / gamma", r"\frac{\beta}{\gamma}")
    (free,) = found.equilibria
    assert (free["kind"], free["state"], free["stable"]) == ("disease-free", {"S": 1000, "I": 0, "R": 0}, False)
    assert found.summary()["doubling_time"] == pytest.approx(math.log(2) / 0.2)
    assert found.summary()["herd_immunity_threshold"] == pytest.approx(2 / 3)


@pytest.mark.parametrize(("beta", "stable"), [(0.05, True), (0.1, None), (0.1001, False)])
def test_a_conserved_total_does_not_spoil_the_verdict(beta, stable):
    assert sir(beta=beta).analyze().equilibria[0]["stable"] is stable


@pytest.mark.parametrize(
    ("name", "r0"),
    [
        ("sir", lambda p: p["beta"] / p["gamma"]),
        ("sird", lambda p: p["beta"] / (p["gamma"] + p["mu"])),
        ("seaiqr", lambda p: p["beta"] * (p["k"] * p["p"] / p["gamma"] + (1 - p["p"]) / (p["gamma"] + p["delta"]))),
        ("hong-kong-flu", lambda p: 1.5),
        ("city", lambda p: 7),
        ("sir-weekly", lambda p: 0.002 * 807 / 0.5),
        ("city-vaccination", lambda p: 0),
        ("city-visitors", lambda p: 7),
        ("city-births", lambda p: 0.5 / 7 / (1 / 7 + 0.005) / (1 / 14 + 0.005)),
    ],
)
def test_r0_of_the_catalogue(name, r0):
    model = kermack.load(name)
    found = model.analyze().R0
    assert found == pytest.approx(r0(model.parameters), rel=1e-9)


def test_the_endemic_state_of_sis():
    found = kermack.load("sis").analyze()
    (endemic,) = endemic_states(found)
    assert endemic["state"]["I"] == pytest.approx(sum(endemic["state"].values()) * (1 - 1 / found.R0))
    assert endemic["eigenvalues"] == [{"real": pytest.approx(-found.growth_rate), "imaginary": 0}]


def test_vaccination_with_waning():
    found = kermack.load("city-waning").analyze(critical="nu")
    free, endemic = found.equilibria
    assert (found.R0, free["state"]["S"], found.summary()["R0_wholly_susceptible"]) == pytest.approx((1.4, 4200, 7))
    assert list(endemic["state"].values()) == pytest.approx([3000, 1024.390, 2048.780, 14926.829], abs=1e-3)
    assert (free["stable"], endemic["stable"]) == (False, True)
    assert found.summary()["critical"]["value"] == pytest.approx(0.05 * 6)


def test_the_periodic_r0_is_not_that_of_the_mean_rates():
    found = kermack.load("city-seasons").analyze(critical="beta").summary()
    assert found["R0"] == pytest.approx(1.16688, abs=1e-5)
    assert found["seasons"]["R0_at_mean_rates"] == pytest.approx(1.4)
    assert found["critical"]["value"] == pytest.approx(0.5 / 1.16688, rel=1e-5)


def test_seasonal_births_move_the_disease_free_state():
    """S lags behind the births, and with one infected compartment R0 is the mean of β(t)·S(t) / γ."""
    flows = {
        "birth": "-> S : 10 * (1 + 0.8 * cos(2 * pi * t / 365))",
        "death": "S -> : 0.02 * S",
        "infection": "S -> I : 0.001 * (1 + 0.5 * cos(2 * pi * t / 365)) * S * I",
        "exit": "I -> : 0.2 * I",
    }
    in_phase = 8 * 0.02 / (0.02**2 + (2 * math.pi / 365) ** 2)
    found = kermack.Model({"S": 100, "I": 1}, flows).analyze().R0
    assert found == pytest.approx(0.001 * (500 + 0.5 * in_phase / 2) / 0.2, rel=1e-5)


def test_school_terms():
    flows = SIR_FLOWS | {"infection": "S -> I : (beta if cos(2 * pi * t / 12) > 0.5 else 0) * S * I / N"}
    model = kermack.Model({"S": 99, "I": 1, "R": 0}, flows, parameters={"beta": 0.9, "gamma": 0.1})
    found = model.analyze().R0
    assert found == pytest.approx(3)


def test_three_ages():
    found = kermack.load("city-ages").analyze().R0
    assert found == pytest.approx(17.78527, abs=1e-5)


def test_an_empty_group_changes_nothing():
    force = "(0.3 * I1 / (S1 + I1) + 0.2 * I2 / (S2 + I2))"
    flows = {f"infection{i}": f"S{i} -> I{i} : S{i} * {force}" for i in (1, 2)}
    flows |= {f"recovery{i}": f"I{i} -> S{i} : 0.1 * I{i}" for i in (1, 2)}
    found = kermack.Model({"S1": 99, "I1": 1, "S2": 0, "I2": 0}, flows).analyze()
    assert (found.R0, found.growth_rate) == pytest.approx((3, 0.2))
    assert [state["state"]["I1"] for state in endemic_states(found)] == pytest.approx([200 / 3])


def test_china():
    found = kermack.load("china").analyze().summary()
    assert found["R0"] == pytest.approx(7.0120, abs=1e-4)
    assert found["over_time"]["crosses_one_on_day"] == 27
    assert found["over_time"]["R0_on_last_day"] == pytest.approx(0.1922, abs=1e-4)
    assert found["final_size"] is None


def test_the_final_size_and_back():
    found = sir(beta=0.15).analyze().summary()
    assert found["final_size"] == pytest.approx(0.582812, abs=1e-6)
    left = brentq(lambda s: math.log(s / 0.99) + 1.5 * (1 - s), 0.01, 0.9)
    assert found["final_size_from_start"] == pytest.approx(1 - left, abs=1e-6)
    assert sir().analyze(final_size=0.582812).summary()["R0_from_final_size"] == pytest.approx(1.5, abs=1e-5)
    assert sir(beta=0.09).analyze().summary()["final_size"] == 0


def test_r0_from_a_final_size_allows_for_unequal_susceptibility():
    flows = SIR_FLOWS | {"leak": "V -> I : 0.2 * beta * V * I / N"}
    model = kermack.Model({"S": 500, "V": 500, "I": 0, "R": 0}, flows, parameters={"beta": 0.3, "gamma": 0.1})
    ratio = brentq(lambda x: 1 - (math.exp(-0.6 * x) + math.exp(-0.12 * x)) / 2 - 0.6, 1, 20)
    assert model.analyze(final_size=0.6).summary()["R0_from_final_size"] == pytest.approx(0.6 * ratio, rel=1e-5)


def test_the_final_size_counts_cases_that_infect_nobody():
    flows = {
        "ill": "S -> I : 0.5 * 0.3 * S * I / N",
        "silent": "S -> A : 0.5 * 0.3 * S * I / N",
        "recovery": "I -> R : 0.1 * I",
    }
    found = kermack.Model({"S": 999, "I": 1, "A": 0, "R": 0}, flows).analyze().summary()
    assert found["final_size"] == pytest.approx(0.582812, abs=1e-6)


def test_immunity_at_the_start_has_a_critical_value_though_r0_ignores_it():
    start = {"S": "1000 * (1 - p)", "I": 0, "R": "1000 * p"}
    model = kermack.Model(start, SIR_FLOWS, parameters={"beta": 0.4, "gamma": 0.1, "p": 0.2})
    critical = model.analyze(critical="p").summary()["critical"]
    assert (critical["of"], critical["value"]) == ("R_at_start", pytest.approx(0.75))


def test_a_vaccine_too_weak_has_no_critical_coverage():
    flows = SIR_FLOWS | {"leak": "V -> I : 0.5 * beta * V * I / N"}
    start = {"S": "1000 * (1 - p)", "V": "1000 * p", "I": 0, "R": 0}
    model = kermack.Model(start, flows, parameters={"beta": 0.4, "gamma": 0.1, "p": 0.2})
    found = model.analyze(critical="p").summary()
    assert found["critical"] is None
    assert "from 0 to 1 brings R0 to 1: there it stays between 2 and 4" in found["unavailable"]["critical"]


def test_herd_immunity_in_hosts_alone():
    flows = {
        "bite": "Sh -> Ih : 0.2 * Sh * Iv / 100",
        "meal": "Sv -> Iv : 0.2 * Sv * Ih / 100",
        "recovery": "Ih -> Sh : 0.1 * Ih",
        "renewal": "Iv -> Sv : 0.1 * Iv",
    }
    found = kermack.Model({"Sh": 100, "Ih": 0, "Sv": 100, "Iv": 0}, flows).analyze().summary()
    assert found["herd_immunity_in_one_group"]["Sh"] == pytest.approx(1 - 1 / 2**2)


def backward():
    """SIS with a leaky vaccine."""
    flows = {
        "infection": "S -> I : beta * S * I / N",
        "leak": "V -> I : 0.1 * beta * V * I / N",
        "recovery": "I -> S : I",
        "vaccination": "S -> V : 0.2 * S",
        "waning": "V -> S : 0.01 * V",
    }
    return kermack.Model({"S": 990, "V": 0, "I": 10}, flows, parameters={"beta": 5})


def roots_of_backward(beta):
    """The infected at rest, from the quadratic that V = 0.2·S / (0.01 + 0.1·β·i) gives."""
    exits = np.polynomial.Polynomial([0.01, 0.1 * beta])
    roots = (beta * (exits + 0.02) * np.polynomial.Polynomial([1, -1]) - (exits + 0.2)).roots()
    return [1000 * root.real for root in np.sort(roots) if root.imag == 0 and root.real > 0]


def test_two_endemic_states_below_the_threshold():
    found = backward().analyze()
    assert found.R0 < 1
    assert [state["stable"] for state in found.equilibria] == [True, False, True]
    assert [state["state"]["I"] for state in endemic_states(found)] == pytest.approx(roots_of_backward(5))
    assert "not enough" in " ".join(found.summary()["notes"])


def test_the_bifurcation_has_every_branch():
    points = backward().analyze(bifurcation="beta", between=(1, 9.1)).summary()["bifurcation"]["points"]
    assert {len(point["endemic"]) for point in points} == {0, 1, 2}
    for point in points:
        assert [state["infected"] for state in point["endemic"]] == pytest.approx(roots_of_backward(point["value"]))


def test_an_endemic_state_that_gives_way_to_waves():
    """Many stages of immunity delay its loss enough for a Hopf bifurcation."""
    stages = ["I", *"ABCDEFGH", "S"]
    flows = {f"leave{a}": f"{a} -> {b} : {1 if a == 'I' else 0.4} * {a}" for a, b in pairwise(stages)}
    start = dict.fromkeys(stages, 0) | {"S": 999, "I": 1}
    model = kermack.Model(start, flows | {"infection": "S -> I : 2 * S * I / N"})
    (endemic,) = endemic_states(model.analyze())
    late = model.simulate(days=6000)["I"].values[0, -1000:]
    assert endemic["stable"] is False
    assert late.max() > 1.5 * endemic["state"]["I"] > 2 * late.min()


def test_strata_and_a_critical_value_for_all_of_them():
    contacts = [[8, 4], [1, 6]]
    model = kermack.Model(
        {"S": [999, 4000], "I": [1, 0], "R": 0},
        {"infection": "S -> I : beta * S * (C @ (I / N))", "recovery": "I -> R : gamma * I"},
        strata={"age": ["child", "adult"]},
        parameters={"beta": 0.05, "gamma": [0.2, 0.2], "C": contacts},
    )
    found, radius = model.analyze(critical="gamma").summary(), max(np.linalg.eigvals(contacts))
    assert (found["R0"], found["critical"]["value"]) == pytest.approx((0.25 * radius, 0.05 * radius))
    assert "C[child,adult]" in found["R0_formula"]


def test_the_file_can_choose_the_infected_and_the_new_infections():
    """Counting shedding as infection puts the water between generations, which takes the square root."""
    start = {"S": 1000, "I": 0, "W": 0, "R": 0}
    flows = {
        "drink": "S -> I : 0.001 * S * W",
        "shed": "-> W : 2 * I",
        "decay": "W -> : 2 * W",
        "end": "I -> R : I / 4",
    }
    found = kermack.Model(start, flows, analysis={"infections": ["drink", "shed"]}).analyze().summary()
    assert (found["R0"], found["infected"], found["from_file"]) == (pytest.approx(2), ["I", "W"], ["infections"])
    flows = {"infection": "-> I : 0.3 * I * (1 - I / 100)", "recovery": "I -> : 0.1 * I"}
    alone = kermack.Model({"I": 1}, flows, analysis={"infected": ["I"], "infections": ["infection"]}).analyze()
    assert (alone.R0, endemic_states(alone)[0]["state"]["I"]) == pytest.approx((3, 200 / 3))


def test_pulse_vaccination():
    """S recovers towards 1 between campaigns and falls during them, and R0 is the mean of β·S / γ."""
    flows = {
        "infection": "S -> I : 0.3 * S * I",
        "recovery": "I -> S : 0.1 * I",
        "campaign": "S -> V : 0.5 * S if t - 100 * floor(t / 100) < length else 0",
        "waning": "V -> S : 0.01 * V",
    }
    model = kermack.Model({"S": 1, "V": 0, "I": 0}, flows, parameters={"length": 2})
    course = model.simulate(days=2000).isel(run=0, t=slice(-100, None))
    # Over a cycle as many are vaccinated as lose their immunity.
    susceptible = 1 - float(course["campaign"].sum()) / 0.01 / 100
    found = model.analyze().summary()
    assert (found["R0"], found["disease_free_state"]["S"]) == pytest.approx((3 * susceptible, susceptible), rel=1e-4)
    assert found["elasticities"]["length"] is None
