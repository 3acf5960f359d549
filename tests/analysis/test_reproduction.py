import numpy as np
import pytest
from helpers import sir

import kermack
from kermack.engines.engine import Engine
from kermack.report.study import study_model


def study(model):
    return study_model(model._definition, Engine.chosen(model._definition))


MODELS = {
    "births, waning and arrivals": (
        {"S": 1000, "E": 0, "I": 0, "R": 0},
        ["S -> E : 0.5 * S * I / N", "E -> I : 0.2 * E", "I -> R : 0.1 * I", "R -> S : 0.01 * R", "-> S : 0.01 * N",
         "E -> : 0.05 * E", "-> I : 5 if t > 10 else 0", "S -> E : 0.1 * S if t > 10 else 0"],
        ("E", "I"), 0.5 * 0.2 / 0.25 / 0.1,
    ),
    "host and vector": (
        {"Sh": 100, "Ih": 0, "Sv": 900, "Iv": 0},
        ["Sh -> Ih : 0.2 * Sh * Iv / (Sh + Ih)", "Sv -> Iv : 0.3 * Sv * Ih / (Sh + Ih)", "Ih -> Sh : 0.1 * Ih",
         "Iv -> : 0.5 * Iv", "Sv -> : 0.5 * Sv", "-> Sv : 0.5 * (Sv + Iv)"],
        ("Ih", "Iv"), np.sqrt(0.2 / 0.5 * 0.3 * 9 / 0.1),
    ),
    "water": (
        {"S": 1000, "I": 0, "W": 0, "R": 0},
        ["S -> I : 0.001 * S * W", "-> W : 2 * I", "W -> : 4 * W", "I -> R : 0.25 * I"],
        ("I", "W"), 2.0,
    ),
    "relapse": (
        {"S": 10, "E": 0, "I": 0},
        ["S -> E : 0.033 * (E + I) * S", "E -> I : 0.4 * E", "I -> E : 0.3 * I", "E -> : 0.1 * E", "I -> : 0.9 * I"],
        ("E", "I"), 1.1,
    ),
    "fear of deaths": (
        {"S": 1000, "I": 0, "D": 0, "V": 0},
        ["S -> I : 0.3 * S * I / N", "I -> D : 0.1 * I", "S -> V : 1e-4 * S * D"],
        ("I",), 3.0,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", MODELS)
def test_with_nobody_infected_it_is_r0(name):
    compartments, flows, infected, r0 = MODELS[name]
    found = study(kermack.Model(compartments, {f"f{n}": flow for n, flow in enumerate(flows)}))
    assert found.transmission.infected == infected
    assert found.reproduction[0, 0] == pytest.approx(r0, rel=1e-6)


def test_it_falls_with_the_susceptible_share():
    found = study(sir())
    np.testing.assert_allclose(found.reproduction, 3 * found.projection.columns["S"] / 1000, rtol=1e-9)


@pytest.mark.parametrize("flow", ["S -> I : 0.1 * S", "S -> I : 0.1 * S * I / N"])
def test_without_contact_or_without_recovery_there_is_none(flow):
    assert study(kermack.Model({"S": 99, "I": 1}, {"f": flow})).reproduction is None
