"""New questions for an old fit, the commands, and their pages."""

import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import SCHOOL, sir

import kermack
from kermack.api.policy import optimize, scenarios, sensitivity, sweep
from kermack.examples import read_source

CLOSURE = '\n[scenarios]\nclosure = [{ from = 5, scale = { beta = 0.3 } }]\n[outcomes]\nbeds = "peak(I)"\n'
HOSTILE = '=1+1</title></style><script>alert("x")</script>{{ 7 * 7 }}'


def test_the_edited_model_file_can_question_its_old_fit(school_fit, write):
    text = read_source("school").text + CLOSURE
    found = scenarios(school_fit, ask=write("new.toml", text), runs=100).summary()["scenarios"]
    assert found["closure"]["beds"]["averted_q05"] > 0
    for changed, words in (("lognormal(", "The fit rests on"), ("2 * gamma * I", "'flows' differs")):
        edited = text.replace("normal(" if "(" in changed else "gamma * I", changed)
        with pytest.raises(kermack.KermackError, match=rf"new.toml, line \d+: {words}"):
            scenarios(school_fit, ask=write("new.toml", edited))
    with pytest.raises(kermack.KermackError, match=r"new.toml, line 3: 'bta' is not defined"):
        scenarios(school_fit, ask=write("new.toml", CLOSURE.replace("beta", "bta")))
    with pytest.raises(kermack.KermackError, match="The fit rests on 'beta'"):
        scenarios(school_fit, ask=write("new.toml", CLOSURE), parameters={"beta": 2})


def test_a_fit_saved_before_there_were_outcomes_can_be_asked_for_them(write):
    path = Path(__file__).parents[1] / "fixtures" / "format-1.nc"
    table = scenarios(path, ask=write("ask.toml", CLOSURE), runs=64).table()
    known = kermack.load_fit(path).compare_scenarios(runs=64).set_index("outcome")
    found = table[table.scenario == "baseline"].set_index("outcome")
    assert found.q50["beds"] == found.q50["peak I"] == pytest.approx(known.q50["peak I"], rel=1e-5)


def test_the_commands(command, write, tmp_path):
    write("ask.toml", CLOSURE)
    shared = ("sir", "--ask", "ask.toml", "--scenario", "closure")
    done = command("sweep", *shared, "--vary", "from=0:20:3", "--vary", "scale.beta=0.1,1", "--plot", "map.svg")
    table = pd.read_csv(io.StringIO(done.stdout))
    assert list(table) == ["from", "scale.beta", "beds"] and table.beds[1::2].std() < 1e-3 < table.beds[::2].std()
    assert "<svg" in (tmp_path / "map.svg").read_text(encoding="utf-8")
    question = ("--lever", "from=0:20", "--maximize", "from", "--constraint", "from < 100 * gamma - 9.5")
    done = command("optimize", *shared, *question, "--for-each", "gamma=0.05,0.18")
    table = pd.read_csv(io.StringIO(done.stdout))
    assert table.status.tolist() == ["infeasible", "confirmed"] and table["from"].fillna(-1).tolist() == [-1, 8]
    assert "NO FEASIBLE POLICY" in done.stderr
    assert "with a range" in command("sensitivity", "sir", "--vary", "beta", expect=2).stderr


def test_the_report_answers_every_question_and_survives_one_that_fails(tmp_path):
    measures = [{"from": 5, "scale": {"beta": 0.5}}]
    goal = {"levers": {"from": [0, 30]}, "maximize": "from", "constraints": "peak(I) < 150", "measures": measures}
    tables = {
        "outcomes": {HOSTILE: "peak(I)", "late": "first_day(I > 1e6)", "large": "peak(I) > 200"},
        "sweep": {
            HOSTILE: {"vary": {"beta": [0.2, 0.4]}},
            "broken": {"vary": {"beta": [0, 1]}, "outcomes": "at(I, 900)"},
        },
        "sensitivity": {"method": "prcc", "samples": 50, "title": HOSTILE},
        "optimize": goal,
    }
    page = sir(start="2024-01-01", scenarios={"masks": measures}, **tables).report(tmp_path).read_text(encoding="utf-8")
    assert "<script" not in page and "{{ 7 * 7 }}" in page and not re.search(r"\b(nan|NaN|None)\b", page)
    for words in ("<h2>The best policy</h2>", "Partial rank correlation", "[sweep.broken] was not", "not by the end"):
        assert words in page
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert list(summary["sweep"]) == [HOSTILE] and summary["optimize"]["main"]["best"][0]["status"] == "confirmed"


def test_a_fit_that_has_not_converged_heads_every_answer(tmp_path):
    model = sir(762, 1, {"prior": "uniform(1, 3)"}, {"prior": "uniform(0.3, 1)"}, observe={"in_bed": "negbin(I, 20)"})
    fit, vary = model.fit(SCHOOL, seed=1, draws=8), {"beta": {"values": [1, 2]}}
    best = optimize(fit, levers=vary, minimize="peak(I)", runs=8)
    for found in (best, sweep(fit, vary=vary, runs=8), sensitivity(fit, samples=16)):
        for text in (found.table().iloc[0, 0], found.summary()["warning"], repr(found), found.chart().to_json()):
            assert "NOT CONVERGED" in text
    page = best.report(tmp_path / "best.html").read_text(encoding="utf-8")
    assert page.index("HAS NOT CONVERGED") < page.index("<h1>")
