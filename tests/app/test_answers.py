"""What the pages show is what the library and the commands give."""

import html
import io
import re
import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kermack
from kermack.app.editing import with_values
from kermack.app.models import example_texts
from kermack.cli.main import app as commands
from kermack.errors import KermackError
from kermack.report.wording import figure

EXAMPLES = example_texts()


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, *more):
    commands([*shlex.split(line)[1:], *more], standalone_mode=False)


def commands_in(view):
    return [html.unescape(line) for line in re.findall("<code>(.*?)</code>", view)]


def table(content):
    return pd.read_csv(io.BytesIO(content))


def r0_in(answer):
    return re.search('id="r0">(.*?)<', answer["parts"]["figures"])[1]


@pytest.mark.parametrize("name", ["seir", "school", "city-ages", "city-vaccination"])
def test_r0_at_a_slider_value_is_that_of_analyze(visitor, name):
    slider = next(s for s in visitor.ask("controls", text=EXAMPLES[name])["sliders"] if s["name"].startswith("beta"))
    answer = visitor.explore(EXAMPLES[name], values=[[slider["name"], slider["max"]]])
    assert r0_in(answer) == figure(kermack.load(name).analyze(parameters={slider["name"]: slider["max"]}).R0)


def test_r0_appears_once_transmission_is_moved_off_zero(visitor):
    assert r0_in(visitor.explore(EXAMPLES["sir"].replace("beta = 0.3", "beta = 0"), values=[["beta", 0.8]])) == "4"


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_parameter_of_every_example_has_a_slider_around_its_value(visitor, name):
    sliders = visitor.ask("controls", text=EXAMPLES[name])["sliders"]
    assert {slider["name"]: slider["value"] for slider in sliders} == dict(kermack.load(name).parameters)
    assert all(s["min"] <= s["value"] <= s["max"] and s["max"] - s["min"] >= 10 * s["step"] for s in sliders)


def test_the_command_repeats_an_explored_run(visitor):
    measure = {"parameter": "gamma", "factor": 2, "start": 20, "until": 30}
    asked = {"text": EXAMPLES["sir"], "values": [["beta", 0.45]], "engine": "binomial", "runs": 3, "days": 90}
    asked |= {"scenario": "distancing", "measures": [measure]}
    Path("model.toml").write_bytes(visitor.download("model.toml", **asked))
    run(visitor.explore(**asked)["command"].removesuffix(" --plot curves.png"), "--out", "out.csv")
    assert Path("out.csv").read_bytes() == visitor.download("simulation.csv", **asked)
    assert tomllib.loads(Path("model.toml").read_text())["scenarios"]["my_measures"] == [
        {"from": 50, "until": 110, "scale": {"beta": 0.75}},
        {"from": 20, "until": 30, "scale": {"gamma": 2}},
    ]
    assert visitor.download("curves.png", **asked).startswith(b"\x89PNG")


def test_the_command_repeats_rt(visitor, cases):
    asked = {"file": visitor.upload(cases.name, cases.read_bytes())["token"], "column": "Số ca", "since": "2024-03-20"}
    state, fetch = visitor.finish("rt", **asked, cumulative=False, si_mean=4.5, si_sd=2, window=5)
    run(commands_in(state["view"])[0].removesuffix(" --report rt.html"))
    assert Path("rt.csv").read_bytes() == fetch("rt.csv")
    workbook = pd.read_excel(io.BytesIO(fetch("rt.xlsx")), engine="calamine")
    assert workbook["mean"].tolist() == pytest.approx(table(fetch("rt.csv"))["mean"])


def test_the_command_repeats_a_comparison_of_doses(visitor):
    graph = {"source": "small-world", "nodes": 20, "mean_degree": 4}
    state, fetch = visitor.finish("doses", graph=graph, beta=0.2, gamma=0.2, doses=2)
    Path("model.toml").write_bytes(fetch("model.toml"))
    run(commands_in(state["view"])[0].removesuffix(" --plot strategies.png"))
    assert Path("strategies.csv").read_bytes() == fetch("strategies.csv")


def test_a_file_that_is_unclear_still_offers_its_columns_as_text(visitor):
    rows = "date,<b>north</b>,south\n2024-01-01,1,2\n2024-01-02,3,4\n2024-01-03,5,6\n"
    token = visitor.upload("../two.csv", rows)["token"]
    answer = visitor.ask("reading", file=token)
    assert answer["error"].startswith("two.csv: ") and answer["columns"] == ["date", "<b>north</b>", "south"]
    answer = visitor.ask("reading", file=token, column="<b>north</b>")
    assert "9 in all" in answer["view"] and "<b>" not in answer["view"] + answer["rows"]


@given(
    st.floats(allow_nan=False, allow_infinity=False, min_value=-1e15, max_value=1e15),
    st.sampled_from(["sir", "school"]),
)
def test_a_value_is_written_into_the_file_and_nothing_else_changes(value, name):
    before, after = EXAMPLES[name], with_values(EXAMPLES[name], {"gamma": value})
    written = tomllib.loads(after)["parameters"]["gamma"]
    assert (written["value"] if name == "school" else written) == value
    assert sum(a != b for a, b in zip(before.split("\n"), after.split("\n"), strict=True)) <= 1


def test_a_value_with_no_place_in_the_file_is_named():
    assert "--set sigma[child]=0.5" in with_values(EXAMPLES["city-ages"], {"sigma[child]": 0.5}).split("\n")[0]


def test_a_port_that_is_taken_is_explained(address):
    with pytest.raises(KermackError, match="Choose another --port"):
        run(f"kermack app --no-browser --port {address.rstrip('/').rpartition(':')[2]}")
