"""An SBML model runs as it does in libroadrunner."""

import numpy as np
import pandas as pd
import pytest
from sbml_files import (
    compartment,
    concentration,
    event,
    function,
    initial,
    math,
    parameter,
    reaction,
    rule,
    run_in_roadrunner,
    sbml,
    species,
    tag,
)

import kermack
from kermack.examples import read_source

A, B = species("A", 100), species("B", 5)
K, VARYING_K = parameter("k", 0.2), parameter("k", 0.2, constant=False)
DECAY = reaction("decay", {"A": 1}, {"B": 1}, "k * A")
IN_CELL = concentration("A", 40), species("B", 5, hasOnlySubstanceUnits=False), K
TWO_WAY = reaction("binding", {"A": 2}, {"B": 1}, "cell * (k * A * A / 50 - 0.3 * B)", reversible=True)

MODELS = {
    "concentrations": [compartment(size=2.5), *IN_CELL, reaction("r", {"A": 2}, {"B": 1.5}, "k * A * B / 9")],
    "an amount given as a concentration": [compartment(size=3), species("A", initialConcentration=7), B, K, DECAY],
    "two compartments": [
        *(compartment(size=2), compartment("room", 0.1), concentration("A", 4), K),
        *(concentration("B", 9, compartment="room"), reaction("r", {"A": 1}, {"B": 1}, "k * (A - B)", reversible=True)),
    ],
    "a growing compartment": [compartment(size=2, constant=False), rule("rate", "cell", "0.3"), *IN_CELL, DECAY],
    "a size by rule": [compartment(size=None, constant=False), rule("assignment", "cell", "2 + time"), *IN_CELL, DECAY],
    "a resized compartment": [compartment(constant=False), *IN_CELL, DECAY, event("e", "time > 2.5", {"cell": "4"})],
    "a boundary species": [species("A", 100, boundaryCondition=True), B, K, DECAY],
    "a constant species": [A, species("B", 5, boundaryCondition=True, constant=True), K, DECAY],
    "local parameters": [
        *(A, B, K, DECAY, reaction("back", {"B": 1}, {"A": 1}, "k * B", k=0.7)),
        reaction("loss", {"B": 1}, {}, "k * B * A", k=0.01, A=3),
    ],
    "functions whose arguments have the names of other things": [
        *(function("f", "lambda(A, k, A / (1 + k))"), function("g", "lambda(k, A, f(k, A) + f(A, 2 * k))"), A, B, K),
        reaction("r", {"A": 1}, {"B": 1}, "g(A, k) * A / 300"),
    ],
    "initial assignments": [
        *(compartment(size=None), initial("cell", "10 * k"), concentration("A", 1), initial("A", "30 + time + B")),
        *(B, K, parameter("q", 1), initial("q", "A / 100"), reaction("r", {"A": 1}, {"B": 1}, "q * A")),
    ],
    "an initial assignment from a parameter that an event sets": [
        *(A, B, VARYING_K, parameter("q"), initial("q", "k / 2"), event("e", "time > 3.5", {"k": "0.01"})),
        reaction("r", {"A": 1}, {"B": 1}, "(k + q) * A"),
    ],
    "assignment rules": [
        *(compartment(size=2), concentration("A", 50), concentration("B", 0, boundaryCondition=True), VARYING_K),
        *(rule("assignment", "k", "B / 200"), rule("assignment", "B", "A + time"), DECAY),
    ],
    "rate rules": [compartment(size=2), *IN_CELL, rule("rate", "A", "-k * A"), rule("rate", "B", "k * A - B")],
    "rate rules that pass below zero": [
        *(parameter("A", 1, constant=False), species("B", 0), rule("rate", "A", "-B"), rule("rate", "B", "A")),
        event("e", "time > 4.5", {"A": "-3"}),
    ],
    "a reversible reaction": [A, B, K, TWO_WAY],
    "a reversible law that is no difference": [A, B, reaction("r", {"A": 1}, {"B": 1}, "ln(A / B / 30)", True)],
    "a species on both sides": [A, B, K, reaction("r", {"A": 1, "B": 1}, {"B": 2}, "k * A * B / 20")],
    "a stoichiometry by assignment": [
        *(A, B, K, initial("n", "10 * k + 1")),
        reaction("r", {"A": 1}, {"B": {"id": "n"}}, "k * A / n"),
    ],
    "a conversion factor": [species("A", 100, conversionFactor="c"), B, K, parameter("c", 2.5), DECAY],
    "a reaction's rate in a formula": [A, B, K, DECAY, reaction("echo", {}, {"B": 1}, "decay / 2")],
    "an event on the state": [A, B, K, DECAY, event("e", "A < 50", {"A": "A + B", "B": "A / 10"})],
    "an event on a concentration": [compartment(size=2), *IN_CELL, DECAY, event("e", "time >= 3", {"A": "B + 1"})],
    "an event at the start": [A, B, K, DECAY, event("e", "A > 1", {"B": "70"})],
    "an event that is true before the start": [A, B, K, DECAY, event("e", "A > 1", {"B": "70"}, before=True)],
    "an event that sets off another": [
        *(A, B, VARYING_K, DECAY, event("second", "k > 0.5", {"A": "A + 30"})),
        event("first", "time > 2.5", {"k": "0.6"}),
    ],
    "events that fire together": [
        *(A, B, K, DECAY, event("one", "time > 2.5", {"A": "B"})),
        event("two", "time > 2.5", {"B": "A"}),
    ],
    "doses on different days": [
        *(A, B, K, DECAY),
        *(event(f"dose{day}", f"time > {day}.5", {"A": "A + 9"}, from_trigger=False) for day in (2, 5)),
    ],
    **{
        f"an event when {trigger}": [A, B, K, DECAY, event("e", trigger, {"A": "A + 50"}, before=before)]
        for trigger, before in [("time == 3", False), ("3 < time", False), ("time > 0", True), ("time <= 0", False)]
    },
    "a delay of zero": [A, B, K, DECAY, event("e", "time > 2.5", {"A": "9"}, more=tag("delay", math("0")))],
}


def assert_runs_as_in_roadrunner(path, ids, days, scale=1.0):
    result = kermack.load(path).simulate(days=days).isel(run=0)
    expected = run_in_roadrunner(path, ids, days)
    np.testing.assert_allclose([result[id_] for id_ in ids], expected, rtol=1e-5, atol=1e-5 * scale)


@pytest.mark.parametrize("name", MODELS)
def test_a_feature_runs_as_in_roadrunner(name, write):
    assert_runs_as_in_roadrunner(write("model.xml", sbml(*MODELS[name])), "AB", days=10)


@pytest.mark.parametrize("name", ["BIOMD0000000955_Giordano2020.xml", "BIOMD0000000957_Roda2020.xml"])
def test_a_published_model_runs_as_in_roadrunner(name, shared):
    path = shared / "sbml" / name
    assert_runs_as_in_roadrunner(path, kermack.load(path).compartments, days=350, scale=1e-6)


FORMULAS = [
    *("log10(x + 1)", "log(3, x + 1)", "ln(x + 1)", "sqrt(x)", "root(3, x)", "2^-x", "-x^2", "(-x)^2", "2^x^0.5"),
    *("x - (1 - x)", "1 / (x / 3)", "1 / -(x * 2)", "ceil(x - 3)", "floor(x - 3)", "abs(3 - x)", "exponentiale^x * pi"),
    *("tan(x)", "sec(x)", "csc(x)", "cot(x)", "sinh(x)", "cosh(x)", "tanh(x - 3)", "tanh(300 * x)", "min(x, 3, 2)"),
    *("piecewise(1, x < 2, 2, x < 4, 3)", "piecewise(1, lt(1, x, 4), 0)", "piecewise(1, xor(x > 1, x > 2, x > 3), 0)"),
    *("piecewise(1, !(x > 1) || x > 3 && x < 5, 0)", "max(x, 2)", "avogadro / 1e23", "2.09e-7 * x", "plus() + times()"),
    *("piecewise(1, time > 3, 0)", "piecewise(1, time <= 3, 0)", "piecewise(1, 3 <= time, 0)"),
    '<cn type="e-notation"> 1.234e-20 <sep/> 19 </cn>',
    '<cn type="rational"> 1 <sep/> 3 </cn>',
]


def values_of(formulas, write):
    ids = [f"y{number}" for number in range(len(formulas))]
    rules = [
        rule("assignment", id_, formula) for id_, formula in zip(["x", *ids], ["time + 0.3", *formulas], strict=True)
    ]
    path = write("model.xml", sbml(A, B, K, DECAY, *(parameter(id_, constant=False) for id_ in ["x", *ids]), *rules))
    result = kermack.load(path).simulate(days=6).isel(run=0)
    return path, ids, [result[id_].values for id_ in ids]


def test_formulas_have_the_values_of_roadrunner(write):
    path, ids, found = values_of(FORMULAS, write)
    for formula, values, expected in zip(FORMULAS, found, run_in_roadrunner(path, ids, 6), strict=True):
        np.testing.assert_allclose(values, expected, rtol=1e-7, err_msg=formula)


def test_quotients_round_towards_zero(write):
    x = np.arange(7) + 0.3
    found = values_of(["quotient(x - 4, 2)", "rem(x - 4, 2)", "implies(x > 2, x > 4)"], write)[2]
    np.testing.assert_allclose(found, [np.trunc((x - 4) / 2), np.fmod(x - 4, 2), (x <= 2) | (x > 4)])


def test_a_reversible_reaction_becomes_a_flow_each_way(write):
    path = write("model.xml", sbml(A, B, K, TWO_WAY))
    assert read_source(path).document()["flows"] == {
        "binding": "2 A -> B : k * A * A / 50",
        "binding_reverse": "B -> 2 A : 0.3 * B",
    }


def test_a_difference_within_a_one_way_law_is_not_a_reverse_flow(write):
    path = write("model.xml", sbml(A, B, K, reaction("r", {"A": 1}, {"B": 1}, "A * (1 - k)", reversible=True)))
    assert kermack.load(path).flows == ("r",)


def test_ids_that_are_kermacks_own_words(write):
    values = {"t": 2, "pi": 3, "N": 5, "if": 7, "t_": 11, "x" * 80: 13}
    law = tag("apply", "<times/><pi/>" + "".join(f"<ci>{name}</ci>" for name in values))
    elements = [parameter(name, value) for name, value in values.items()]
    path = write("model.xml", sbml(species("run", 0), *elements, reaction("date", {}, {"run": 1}, law)))
    with pytest.warns(kermack.KermackWarning, match="'run' is called 'run_', 't' is called 't_2'"):
        result = kermack.load(path).simulate(days=2)
    assert result["run_"][0, 2] == pytest.approx(2 * np.pi * np.prod(list(values.values())))


def test_an_initial_assignment_follows_a_changed_parameter(write):
    path = write("model.sbml", sbml(A, B, K, DECAY, initial("A", "1000 * k")))
    assert kermack.load(path).simulate(parameters={"k": 0.5})["A"][0, 0] == 500


HOUR = tag("listOfUnits", tag("unit", kind="second", exponent=1, scale=0, multiplier=3600))


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (sbml(A, B, K, DECAY, tag("unitDefinition", HOUR, id="h"), timeUnits="h"), r"time \(3,600 seconds\) is not"),
        (sbml(*MODELS["concentrations"]), "amounts of A and B, not their concentrations"),
        (sbml(*MODELS["rate rules"]), "rate rules for A and B give only net changes"),
        (sbml(*MODELS["a stoichiometry by assignment"]), "Changing 'k' and 'n' does not change a stoichiometry"),
        (sbml(*MODELS["a reversible law that is no difference"]), "only its net rate is known"),
        (sbml(A, B, K, DECAY, reaction("idle", {"A": 1}, {"A": 1}, "k")), "'idle' changes no species"),
    ],
    ids=range(6),
)
def test_what_the_translation_changes_is_said_and_kept(text, note, write):
    with pytest.warns(kermack.KermackWarning, match=note) as caught:
        source = read_source(write("model.xml", text))
    assert source.document()["caveats"][0] in str(caught[0].message)


@pytest.mark.parametrize("case", [f"{number:05}" for number in range(1, 40)])
def test_the_discrete_stochastic_models_test_suite(case, shared):
    """Of 50 days, a correct simulator misses a few by chance, and neighbouring days miss together."""
    folder, runs = shared / "sbml" / "dsmts", 10_000
    level_2, level_3 = (read_source(folder / f"{case}-sbml-{level}.xml").document() for level in ("l2v4", "l3v1"))
    for entry in level_2.get("events", {}).values():
        entry["at_start"] = True  # Level 2 has no event at the start, and none of these is due then.
    for table in ("compartments", "parameters", "derived", "flows", "events"):
        assert level_2.get(table) == level_3.get(table)
    result = kermack.load(folder / f"{case}-sbml-l3v1.xml").simulate(engine="gillespie", days=50, runs=runs, seed=1)
    expected = pd.read_csv(folder / f"{case}-results.csv")
    for name in (column.removesuffix("-mean") for column in expected if column.endswith("-mean")):
        mean, sd, found = expected[f"{name}-mean"].values, expected[f"{name}-sd"].values, result[name].values
        assert (found[:, sd == 0] == mean[sd == 0]).all()
        distances = (found - mean)[:, sd > 0] / sd[sd > 0]
        z = np.sqrt(runs) * distances.mean(axis=0)
        y = np.sqrt(runs / 2) * ((distances**2).mean(axis=0) - 1)
        # The range of Y supposes normal counts. Where most runs have died out, Y's own standard error is far above 1.
        y_error = (distances**2).std(axis=0) / np.sqrt(2)
        assert (abs(z) >= 3).sum() <= 3
        assert abs(z).max(initial=0) < 4.5
        assert (abs(y) < np.maximum(5, 4 * y_error)).all()
