import contextlib
import pickle
import unicodedata
import warnings

import numpy as np
import pytest
from helpers import sir
from hypothesis import given
from hypothesis import strategies as st

import kermack
from kermack.examples import example_paths
from kermack.model.build import build_model, source_of_tables
from kermack.model.doubts import doubts_about
from kermack.model.evaluate import evaluate
from kermack.model.printing import expression_text
from kermack.model.source import Source

SIR = """name = "Flu"
start = 2024-01-01

[compartments]
S = 990
Infected = "I0"
R = 0

[parameters]
I0 = 10
beta = { value = 0.3, prior = "lognormal(0.3, 0.5)" }
gamma = "1/10"

[flows]
infection = "S -> Infected : beta * S * Infected / N"
recovery = "Infected -> R : gamma * Infected"

[observe]
cases = "poisson(infection)"

[scenarios]
masks = [
    { from = 2024-02-01, scale = { beta = 0.5 } },
]
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "complaint"),
    [
        ("S -> Infected", "S -> Infectd", 15, "Did you mean 'Infected'"),
        (": beta *", ": bta *", 15, "Did you mean 'beta'"),
        ("name =", "nmae =", 1, "Did you mean 'name'"),
        ("[parameters]", "[paramters]", 9, "Did you mean 'parameters'"),
        ("[flows]", "[flow]", 14, "Did you mean 'flows'"),
        ("prior =", "priro =", 11, "Did you mean 'prior'"),
        ("scale =", "scael =", 23, "Did you mean 'scale'"),
        ("{ beta = 0.5", "{ bta = 0.5", 23, "Did you mean 'beta'"),
        ("lognormal(0.3, 0.5)", "lognorml(0.3, 0.5)", 11, "Did you mean 'lognormal'"),
        ("lognormal(0.3, 0.5)", "lognormal(0.3, -1)", 11, "sigma must be above 0"),
        ("lognormal(0.3, 0.5)", "uniform(1, 2)", 11, "outside the range"),
        ('value = 0.3, prior = "lognormal(0.3, 0.5)"', 'prior = "normal(0, 1)", min = 50', 11, "leave nothing"),
        ("poisson(infection)", "negbin(infection)", 19, r"negbin\(mean, size\)"),
        ('"1/10"', "1/10", 12, "expressions in quotes"),
        ('"1/10"', '"0.1 * t"', 12, r"Move this line to \[derived\]"),
        ('"1/10"', '"2 * gamma"', 12, "circle"),
        ('"1/10"', '"9^9^9^9"', 12, "too large"),
        ('"1/10"', "nan", 12, "finite"),
        ('"1/10"', "true", 12, "Write a number"),
        ("I0 = 10", "I0 = -10", 6, "would start at -10"),
        ("I0 = 10", "S = 10", 10, "already a compartment"),
        ("I0 = 10", "I0\N{NO-BREAK SPACE}= 10", 10, "non-breaking"),
        ("I0 = 10", "β = 10", 10, "needs quotes"),
        ("I0 = 10", "I0 = 10\nt = 1", 11, "already the time"),
        ("S = 990", 'S = "N - I0"', 5, r"Add N under \[parameters\]"),
        ("gamma * Infected", "infection", 16, r"only under \[observe\]"),
        ("Infected -> R :", "Infected R", 16, "Write a flow as"),
        ("2024-02-01", "2023-02-01", 23, "before the model starts"),
        ("start = 2024-01-01", "", 23, "Add start"),
        ("start = 2024-01-01", "format = 2", 2, "Upgrade Kermack"),
        ("start = 2024-01-01", "days = 1000000000", 2, "limit is 100,000"),
    ],
)
def test_an_error_quotes_the_line_and_gives_the_remedy(write, old, new, line, complaint):
    text = SIR.replace(old, new)
    with pytest.raises(kermack.KermackError, match=complaint) as raised:
        kermack.load(write("flu.toml", text))
    assert f"flu.toml, line {line}:" in str(raised.value)
    assert text.split("\n")[line - 1].replace("\N{NO-BREAK SPACE}", " ") in str(raised.value)


@pytest.mark.parametrize(
    "text",
    [
        "#" * 2_000_000,
        "a." * 400_000 + "a = 1",
        "a = " + "[" * 2000 + "]" * 2000,
        "a = " + "9" * 4500,
        "[compartments]\n" + "".join(f"c{n} = 1\n" for n in range(300)) + "[flows]\nf = 'c0 -> : 1'",
        SIR + "[derived]\n" + "".join(f"d{n} = '{'+'.join('S' * 150)}'\n" for n in range(100)),
    ],
    ids=["bytes", "dots", "nesting", "digits", "compartments", "terms"],
)
def test_input_past_a_limit_is_refused(write, text):
    with pytest.raises(kermack.KermackError, match=r"limit|too deeply"):
        kermack.load(write("big.toml", text))


def test_derived_values_that_double_each_other_are_never_expanded():
    derived = {"d0": "I"} | {f"d{n}": f"(d{n - 1} + d{n - 1}) / 2" for n in range(1, 300)}
    runs = kermack.Model({"I": 10}, {"out": "I -> : d299"}, derived=derived).simulate(days=1)
    assert runs.I[0, 1] == pytest.approx(10 / np.e)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_editors_open(write, encoding):
    assert kermack.load(write("flu.toml", SIR.replace("\n", "\r\n"), encoding)).parameters["gamma"] == 0.1


@pytest.mark.parametrize("engine", ["ode", "binomial"])
@pytest.mark.parametrize(
    "names",
    [
        ("S", "Sa", "I", "lambda", "gamma", "E"),
        ("nhiễm", "β", "exp", "in", "pi", "lanes"),
        ("beta", "None", "min", "__class__", "N_", "frame"),
    ],
)
def test_renaming_changes_nothing(names, engine):
    def runs(a, b, c, contact, leaving, flow):
        typed = unicodedata.normalize("NFD", a)
        flows = {flow: f"{a} -> {b} : {contact} * {typed} * {b} / N", "out": f"{b} -> {c} : {leaving} * {b}"}
        model = kermack.Model({a: 990, b: 10, c: 0}, flows, parameters={contact: 0.4, leaving: 0.1})
        return model.simulate(engine=engine, seed=1)[[a, b, c, flow]].to_array().values

    np.testing.assert_array_equal(runs(*names), runs("a", "b", "c", "x", "y", "f"))


def test_a_flow_that_goes_on_from_an_empty_compartment_is_doubted():
    with pytest.warns(kermack.KermackWarning, match=r'goes on when I is empty.*"gamma \* I"'):
        kermack.Model({"I": 10, "R": 0}, {"recovery": "I -> R : gamma"}, parameters={"gamma": 0.1})


def test_an_unused_parameter_is_doubted():
    with pytest.warns(kermack.KermackWarning, match="Nothing uses the parameter 'mu'"):
        sir(parameters={"mu": 0.1})


@pytest.mark.parametrize(
    ("measure", "doubt"),
    [
        ({"from": 5, "set": {"seeds": 2}}, "'seeds' only sets starting values"),
        ({"set": {"share": 30}}, "'share' is set to 30, outside its min and max"),
        ({"scale": {"share": -0.3}}, "a cut of 30% is 0.7"),
        ({"set": {"share": 0, "seeds": 2}}, None),
    ],
)
def test_a_measure_that_cannot_be_meant_is_doubted(measure, doubt):
    tables = {"compartments": {"I": "seeds"}, "flows": {"f": "I -> : share * I"}, "scenarios": {"a": [measure]}}
    parameters = {"seeds": 1, "share": {"value": 0.5, "min": 0.1, "max": 1}}
    doubts = doubts_about(build_model(source_of_tables(tables | {"parameters": parameters})))
    assert [doubt in message for message in doubts] == [True] * bool(doubt)


@pytest.mark.parametrize("name", example_paths())
def test_examples_raise_no_doubt(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert kermack.load(name).compartments


def test_a_model_cannot_be_changed_but_can_be_pickled():
    model = sir(beta="R0 * gamma", parameters={"R0": 3})
    with pytest.raises(TypeError):
        model.parameters["beta"] = 1
    with pytest.raises(AttributeError):
        model.name = "other"
    assert pickle.loads(pickle.dumps(model)).parameters["beta"] == pytest.approx(0.3)


@given(st.integers(0, len(SIR)), st.integers(0, 8), st.text('[]{}"=,.\n-> :0aS', max_size=4))
def test_a_damaged_file_is_read_or_refused(place, removed, added):
    with contextlib.suppress(kermack.KermackError):
        assert build_model(Source("flu.toml", SIR[:place] + added + SIR[place + removed :])).flows


def test_a_date_in_any_expression_is_its_day_number():
    tables = {
        "compartments": {"S": "2000-10-10"},
        "flows": {"leaving": "S -> : S if t >= 2024-03-01 else 0"},
        "events": {"reset": {"when": "t >= 2024-03-01", "set": {"S": 0}}},
        "observe": {"cases": "poisson(t - 2024-03-01)"},
        "outcomes": {"left": "at(S, 2024-03-01)"},
    }
    model = build_model(source_of_tables({"start": "2024-01-01", **tables}))
    (reading,) = model.questions.outcomes["left"].readings.values()
    found = [model.flows["leaving"].rate, model.events["reset"].when, *model.observations["cases"].arguments]
    texts = [*map(expression_text, (*found, reading.argument, model.compartments["S"]))]
    assert texts == ["S if t >= 60 else 0", "t >= 60", "t - 60", "60", "2000 - 10 - 10"]
    assert "give the model a start" in build_model(source_of_tables(tables)).doubts[0]


BEDS = "day,region,total_beds\n" + "".join(f"{n},North,{5 + n * n}\n{n},South,100\n" for n in range(6))


def following(**entries):
    tables = {"days": 5, "compartments": {"S": 1}, "flows": {"f": "S -> : S"}, "derived": entries}
    model = build_model(source_of_tables(tables))
    return [values.tolist() for values in evaluate([*model.derived.values()], {"t": np.arange(6)})], model.doubts


def test_a_schedule_says_how_its_file_was_read_and_takes_options(write):
    column = {"file": write("beds.csv", BEDS), "column": "total_beds"}
    north = column | {"where": {"region": "North"}}
    assert "are added up" in following(beds=column | {"cumulative": False})[1][0]
    assert "turned into new counts" in following(beds=north)[1][0]
    both = following(beds=north | {"cumulative": False}, opened=north | {"cumulative": True})
    assert both == ([[5, 6, 9, 14, 21, 30], [5, 1, 3, 5, 7, 9]], ())


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        ({"value": 1, "sheet": "a"}, "Add file, or"),
        ({"file": "a.csv", "cumulative": True}, "Add file and column"),
        ({"file": "a.csv", "column": "a", "where": "region=North"}, "Give each column a value"),
    ],
)
def test_a_reading_option_that_would_do_nothing_is_refused(entry, complaint):
    with pytest.raises(kermack.KermackError, match=complaint):
        following(beds=entry)


def test_a_start_in_nanoseconds_is_a_date():
    assert "start = 2024-03-01" in source_of_tables({"start": np.datetime64("2024-03-01", "ns")}).text


@pytest.mark.parametrize("date", ["01/03/2024", "2024-02-30"])
def test_what_is_not_quite_a_date_opens_with_a_warning(write, date):
    with pytest.warns(kermack.KermackWarning, match="line 16.*looks like a date"):
        kermack.load(write("flu.toml", SIR.replace("gamma * Infected", f"gamma * Infected * (t > {date})")))
