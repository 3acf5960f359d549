"""Kinds of model from the literature, each against the R0 derived for it on paper."""

from math import log, sqrt

import pytest

import kermack

MODELS = {
    "vaccination at birth": (
        {"S": 900, "I": 1, "R": 99},
        {"b": 0.5, "g": 0.1, "m": 1e-4, "p": 0.6},
        ["-> S : (1 - p) * m * N", "-> R : p * m * N", "S -> I : b * S * I / N", "I -> R : g * I", "S -> : m * S",
         "I -> : m * I", "R -> : m * R"],
        "I", lambda b, g, m, p: b * (1 - p) / (g + m),
    ),
    "leaky vaccine that wanes": (
        {"S": 999, "V": 0, "I": 1},
        {"b": 0.5, "g": 0.1, "v": 0.02, "w": 0.01, "s": 0.2},
        ["S -> V : v * S", "V -> S : w * V", "S -> I : b * S * I / N", "V -> I : s * b * V * I / N", "I -> S : g * I"],
        "I", lambda b, g, v, w, s: b / g * (w + s * v) / (w + v),
    ),
    "vaccinated from the start": (
        {"S": "1000 * (1 - p)", "V": "1000 * p", "I": 0, "R": 0},
        {"b": 0.5, "g": 0.1, "p": 0.3, "s": 0.2},
        ["S -> I : b * S * I / N", "V -> I : s * b * V * I / N", "I -> R : g * I"],
        "I", lambda b, g, p, s: b / g * (1 - p + s * p),
    ),
    "reinfection of the recovered": (
        {"S": 800, "I": 10, "R": 190},
        {"b": 0.5, "g": 0.1, "s": 0.1},
        ["S -> I : b * S * I / N", "R -> I : s * b * R * I / N", "I -> R : g * I"],
        "I", lambda b, g, s: b / g,
    ),
    "relapse from recovery": (
        {"S": 999, "I": 1, "R": 0},
        {"b": 0.05, "g": 0.1, "r": 0.02, "m": 0.01},
        ["-> S : m * N", "S -> I : b * S * I / N", "I -> R : g * I", "R -> I : r * R", "S -> : m * S", "I -> : m * I",
         "R -> : m * R"],
        "I R", lambda b, g, r, m: b * (r + m) / (m * (g + r + m)),
    ),
    "tuberculosis": (
        {"S": 5000, "E": 0, "I": 1, "T": 0},
        {"A": 2, "b": 0.4, "k": 0.001, "p": 0.4, "r": 0.01, "m": 2e-4, "f": 0.1},
        ["-> S : A", "S -> E : (1 - f) * b * S * I / N", "S -> I : f * b * S * I / N",
         "E -> I : (k + p * b * I / N) * E", "I -> T : r * I", "T -> E : 0.5 * b * T * I / N", "S -> : m * S",
         "E -> : m * E", "I -> : m * I", "T -> : m * T"],
        "E I", lambda A, b, k, p, r, m, f: b * (f + (1 - f) * k / (k + m)) / (r + m),
    ),
    "hosts and vectors with incubation": (
        {"Sh": 999, "Ih": 1, "Rh": 0, "Sv": 10, "Ev": 0, "Iv": 0},
        {"a": 0.3, "g": 0.1, "A": 500, "m": 0.1, "k": 0.1},
        ["Sh -> Ih : a * Sh * Iv / (Sh + Ih + Rh)", "Ih -> Rh : g * Ih", "-> Sv : A",
         "Sv -> Ev : a * Sv * Ih / (Sh + Ih + Rh)", "Ev -> Iv : k * Ev", "Sv -> : m * Sv", "Ev -> : m * Ev",
         "Iv -> : m * Iv"],
        "Ih Ev Iv", lambda a, g, A, m, k: sqrt(a * a * A / m / 1000 * k / (k + m) / (g * m)),
    ),
    "cholera": (
        {"S": 1000, "I": 1, "R": 0, "W": 0},
        {"a": 0.5, "K": 1e6, "e": 100, "d": 0.3, "g": 0.2, "b": 0.1},
        ["S -> I : a * S * W / (K + W) + b * S * I / 1001", "-> W : e * I", "W -> : d * W", "I -> R : g * I"],
        "I W", lambda a, K, e, d, g, b: (a * 1001 * e / (K * d) + b) / g,
    ),
    "infection at birth": (
        {"S": 999, "I": 1},
        {"b": 0.3, "g": 0.1, "m": 0.02, "q": 0.4},
        ["-> S : m * (N - q * I)", "-> I : q * m * I", "S -> I : b * S * I / N", "I -> S : g * I", "S -> : m * S",
         "I -> : m * I"],
        "I", lambda b, g, m, q: (b + q * m) / (g + m),
    ),
    "logistic hosts": (
        {"S": 10, "I": 1},
        {"r": 0.1, "K": 500, "b": 0.001, "d": 0.2},
        ["-> S : r * S * (1 - (S + I) / K)", "S -> I : b * S * I", "I -> : d * I"],
        "I", lambda r, K, b, d: b * K / d,
    ),
    "two strains": (
        {"S": 998, "A": 1, "B": 1},
        {"a": 0.3, "b": 0.5, "g": 0.1, "h": 0.25},
        ["S -> A : a * S * A / N", "S -> B : b * S * B / N", "A -> S : g * A", "B -> S : h * B"],
        "A B", lambda a, b, g, h: max(a / g, b / h),
    ),
    "two groups": (
        {"S1": 99, "I1": 1, "S2": 400, "I2": 0},
        {"a": 0.3, "b": 0.1, "c": 0.05, "d": 0.2, "g": 0.1},
        ["S1 -> I1 : S1 * (a * I1 + b * I2) / (S1 + I1)", "S2 -> I2 : S2 * (c * I1 + d * I2) / (S2 + I2)",
         "I1 -> S1 : g * I1", "I2 -> S2 : g * I2"],
        "I1 I2", lambda a, b, c, d, g: (a + d + sqrt((a - d) ** 2 + 4 * b * c)) / (2 * g),
    ),
    "the dead are kept but not met": (
        {"S": 990, "I": 10, "R": 0, "D": 0},
        {"b": 0.3, "g": 0.1, "m": 0.001, "A": 2},
        ["-> S : A", "S -> I : b * S * I / (N - D)", "I -> R : g * I", "S -> D : m * S", "I -> D : m * I",
         "R -> D : m * R"],
        "I", lambda b, g, m, A: b / (g + m),
    ),
    "infectious funerals": (
        {"S": 999, "I": 1, "F": 0, "R": 0},
        {"b": 0.2, "f": 0.5, "g": 0.1, "p": 0.6, "u": 0.5},
        ["S -> I : (b * I + f * F) * S / N", "I -> F : p * g * I", "I -> R : (1 - p) * g * I", "F -> R : u * F"],
        "I F", lambda b, f, g, p, u: b / g + p * f / u,
    ),
    "contacts that rise with the population": (
        {"S": 899, "I": 1, "R": 0},
        {"b": 0.01, "g": 0.1},
        ["S -> I : b * S * I * (1 + R / N) / sqrt(N)", "I -> R : g * I"],
        "I", lambda b, g: 30 * b / g,
    ),
    "awareness": (
        {"S": 999, "A": 0, "I": 1, "R": 0},
        {"b": 0.3, "g": 0.1, "k": 2, "w": 0.05},
        ["S -> A : k * S * I / N", "A -> S : w * A * (1 - I / N)", "S -> I : b * S * I / N",
         "A -> I : 0.2 * b * A * I / N", "I -> R : g * I"],
        "I", lambda b, g, k, w: b / g,
    ),
    "cells and virus, term by term": (
        {"T": 100, "C": 0, "V": 1},
        {"s": 10, "d": 0.01, "k": 2e-5, "a": 0.5, "p": 100, "c": 3},
        ["-> T : s", "T -> : d * T", "T -> : k * T * V", "-> C : k * T * V", "C -> : a * C", "-> V : p * C",
         "V -> : c * V"],
        "C V", lambda s, d, k, a, p, c: k * s / d * p / (a * c),
    ),
    "beds that fill, and a guard": (
        {"S": 999, "I": 1, "R": 0},
        {"b": 0.5, "g": 0.1, "r": 0.1},
        ["S -> I : b * S * I / N if I > 0 else 0", "I -> R : g * I + r * min(I, 20)"],
        "I", lambda b, g, r: b / (g + r),
    ),
    "doses a day": (
        {"S": 999, "V": 0, "I": 1},
        {"b": 0.5, "g": 0.1, "doses": 3, "w": 0.01},
        ["S -> V : doses", "V -> S : w * V", "S -> I : b * S * I / N", "I -> S : g * I"],
        "I", lambda b, g, doses, w: b / g * (1 - doses / w / 1000),
    ),
    "maternal immunity in billions": (
        {"M": 0, "S": 8e9, "I": 1, "R": 0},
        {"b": 1.5, "g": 0.1, "m": 3e-5, "d": 0.01},
        ["-> M : m * N", "M -> S : d * M", "S -> I : b * S * I / N", "I -> R : g * I", "M -> : m * M", "S -> : m * S",
         "I -> : m * I", "R -> : m * R"],
        "I", lambda b, g, m, d: b * d / (d + m) / (g + m),
    ),
    "Reed and Frost's escape from each case": (
        {"S": 19, "I": 1, "R": 0},
        {"b": 0.5, "g": 0.1},
        ["S -> I : b * S * (1 - (1 - 1 / N)^I)", "I -> R : g * I"],
        "I", lambda b, g: -20 * b * log(0.95) / g,
    ),
    "spillover": (
        {"S": 1000, "I": 0},
        {"b": 0.05, "g": 0.1, "e": 1e-4},
        ["S -> I : (b * I / N + e) * S", "I -> S : g * I"],
        "I", lambda b, g, e: b / g,
    ),
    "a relapse that is switched off": (
        {"S": 999, "I": 1, "R": 0},
        {"b": 0.3, "g": 0.1, "r": 0, "m": 0.01},
        ["S -> I : b * S * I / N", "I -> R : g * I", "R -> I : r * R", "R -> S : m * R"],
        "I R", lambda b, g, r, m: b * (r + m) / (g * m),
    ),
}  # fmt: skip


def build(compartments, parameters, flows, **tables):
    return kermack.Model(compartments, {f"f{n}": flow for n, flow in enumerate(flows)}, parameters=parameters, **tables)


def value_of(formula, parameters):
    return kermack.Model({"S": 1}, {"exit": "S -> : x * S"}, parameters={**parameters, "x": formula}).parameters["x"]


@pytest.mark.parametrize("name", MODELS)
def test_r0_its_formula_and_its_elasticities(name):
    compartments, parameters, flows, infected, r0 = MODELS[name]
    found = build(compartments, parameters, flows).analyze(algebra_seconds=60).summary()
    assert found["infected"] == infected.split()
    assert found["R0"] == pytest.approx(r0(**parameters), rel=1e-8)
    elsewhere = {key: value * (0.9 - 0.01 * n) + 1e-9 for n, (key, value) in enumerate(parameters.items())}
    assert value_of(found["R0_formula"], elsewhere) == pytest.approx(r0(**elsewhere), rel=1e-9)
    for key, value in parameters.items():
        slope = (r0(**parameters | {key: value * 1.000001}) / r0(**parameters) - 1) / 1e-6
        assert found["elasticities"][key] == pytest.approx(slope, abs=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_a_long_run_ends_at_a_stable_state_that_was_found(name):
    model = build(*MODELS[name][:3])
    found = model.analyze(algebra_seconds=0)
    end = model.simulate(days=100_000).isel(run=0, t=-1)
    stable = [state["state"] for state in found.equilibria if state["kind"] == "endemic" and state["stable"]]
    if sum(float(end[compartment]) for compartment in MODELS[name][3].split()) < 1e-6:
        assert not stable
    else:
        assert any(
            all(
                value is None or value == pytest.approx(float(end[c]), rel=0.02, abs=1e-6) for c, value in state.items()
            )
            for state in stable
        )


@pytest.mark.parametrize(
    ("flows", "reason"),
    [
        (["S -> I : 0.1 * S", "I -> R : 0.1 * I"], "No flow infects"),
        (["S -> I : 0.1 * S * I / N"], "never clear"),
        (["S -> I : 0.001 * S * I^0.9", "I -> R : 0.1 * I"], "not in proportion"),
        (["S -> I : 0.001 * S * sqrt(I)", "I -> R : 0.1 * I"], "not in proportion"),
        (["S -> I : 0.001 * S * I", "I -> R : 2"], "not in proportion"),
        (["S -> I : 0.001 * S * I", "I -> R : 0.1 * I + (2 if I > 0 else 0)"], "not in proportion"),
    ],
)
def test_where_there_is_no_r0_it_says_why(flows, reason):
    found = build({"S": 99, "I": 1, "R": 0}, {}, flows).analyze()
    assert found.R0 is None
    assert reason in found.summary()["unavailable"]["R0"]
    assert reason in " ".join(repr(found).split())
