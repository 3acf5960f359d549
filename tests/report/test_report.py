import json
import re
from html.parser import HTMLParser

import openpyxl
import pandas as pd
import pytest
import xarray as xr
from helpers import SCHOOL, sir

import kermack
from kermack.data.counts import read_counts
from kermack.data.reading import Reading
from kermack.model.parser import parse_expression
from kermack.report.mathml import display_markup
from kermack.report.rt_page import rt_page
from kermack.report.tables import csv_bytes, json_text, save_table
from kermack.rt.analysis import Method, analyse
from kermack.rt.serial import serial_interval
from kermack.rt.summary import summary_of

HOSTILE = '=1+1</title></style><script>alert("x")</script>{{ 7 * 7 }}'


def tags_of(page):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page)
    return found


def test_a_users_text_stays_text_and_the_page_needs_nothing_else(tmp_path):
    scenarios = {HOSTILE: [{"from": 5, "scale": {"beta": 0.5}}]}
    texts = {"name": HOSTILE, "description": HOSTILE, "caveats": [HOSTILE], "scenarios": scenarios}
    model = sir(762, 1, {"prior": "uniform(1, 3)"}, 0.5, observe={HOSTILE: "negbin(infection, 2)"}, **texts)
    page = model.fit(SCHOOL.rename(columns={"in_bed": HOSTILE}), seed=1).report(tmp_path).read_text(encoding="utf-8")
    assert "{{ 7 * 7 }}" in page
    for tag, attributes in tags_of(page):
        assert tag not in ("script", "link", "img", "iframe")
        assert attributes.get("href", "#").startswith("#") and "src" not in attributes
    for name in ("forecast.csv", "scenarios.csv"):
        assert not re.search(r'(^|,)"?=', (tmp_path / name).read_text(encoding="utf-8"), re.MULTILINE)


def test_text_in_a_workbook_is_never_a_formula(tmp_path):
    save_table([{"=a": ["=1+1"], "n": [-2.5]}], tmp_path / "table.xlsx")
    cells = list(openpyxl.load_workbook(tmp_path / "table.xlsx").active.iter_rows())
    assert [[(c.value, c.data_type) for c in row] for row in cells] == [
        [("=a", "s"), ("n", "s")],
        [("=1+1", "s"), (-2.5, "n")],
    ]


def test_json_is_strict():
    text = json_text({"loglik": -float("inf"), "sd": float("nan"), "name": "-Infinity"})
    assert json.loads(text, parse_constant=pytest.fail) == {"loglik": -float("inf"), "sd": None, "name": "-Infinity"}


def test_a_fit_that_has_not_converged_says_so_at_the_top_of_everything(tmp_path):
    scenarios = {"closure": [{"from": 6, "scale": {"beta": 0.2}}]}
    model = sir(762, 1, {"prior": "uniform(1, 3)"}, 0.5, observe={"in_bed": "negbin(I, 20)"}, scenarios=scenarios)
    with pytest.warns(kermack.KermackWarning, match="NOT CONVERGED"):
        fit = model.fit(SCHOOL, seed=1, draws=8)
    assert not fit.converged and repr(fit).startswith("THIS FIT HAS NOT CONVERGED")
    page = fit.report(tmp_path).read_text(encoding="utf-8")
    assert page.index("HAS NOT CONVERGED") < page.index("<h1>")
    assert list(json.loads((tmp_path / "summary.json").read_text()))[:2] == ["converged", "warning"]
    tables = [pd.read_csv(tmp_path / name) for name in ("forecast.csv", "scenarios.csv")]
    for table in (*tables, fit.summary(), fit.compare_scenarios(runs=20)):
        assert "NOT CONVERGED" in table.iloc[0, 0]
    with xr.open_dataset(tmp_path / "posterior.nc") as saved:
        for dataset in (saved, fit.posterior, fit.forecast(3, runs=20)):
            assert "NOT CONVERGED" in dataset.attrs["warning"]


def test_a_folder_is_renewed_but_a_users_file_is_kept(school_fit, tmp_path):
    school_fit.report(tmp_path)
    assert "NOT CONVERGED" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    sir().report(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["report.html", "summary.json"]
    (tmp_path / "report.html").write_text("my notes")
    with pytest.raises(kermack.KermackError, match="--force"):
        sir().report(tmp_path)
    assert (tmp_path / "report.html").read_text() == "my notes"


@pytest.mark.parametrize("engine", ["ode", "binomial"])
@pytest.mark.parametrize(
    "tables",
    [
        {"compartments": {"A": 0}, "flows": {"f": "-> A : 0"}, "days": 1, "scenarios": {"none": []}},
        {"compartments": {"S": 9, "I": 1}, "flows": {"f": "S -> I : S * I / N", "g": "I -> S : I if t > 5 else 0"}},
    ],
)
def test_odd_models_get_a_report(tables, engine, tmp_path):
    page = kermack.Model(**tables, engine=engine).report(tmp_path, seed=1).read_text(encoding="utf-8")
    assert "Nothing was fitted" in page and not re.search(r"\b(nan|NaN|None)\b", page)


def test_cases_that_are_only_put_off_are_not_passed_off_as_averted(tmp_path):
    scenarios = {"pause": [{"from": 5, "until": 60, "scale": {"beta": 0.3}}], "end": [{"from": 5, "set": {"beta": 0}}]}
    sir(days=90, scenarios=scenarios).report(tmp_path)
    pause, end = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))["findings"][-1].split("\n")[1:]
    assert "only postponed" in pause and "only postponed" not in end


def test_results_are_drawn_as_the_median_and_bands_of_their_runs(school_fit):
    runs = sir(engine="binomial", days=30).simulate(runs=200, seed=1)
    table = pd.DataFrame(*kermack.plot(runs).to_dict()["datasets"].values())
    assert list(table.series.unique()) == ["S", "I", "R"]
    assert table[table.series == "I"].q95.tolist() == pytest.approx(runs.I.quantile(0.95, "run").values)
    assert "reported_in_bed" in kermack.plot(school_fit.forecast(5, runs=50), "reported_in_bed").to_json()
    with pytest.raises(kermack.KermackError, match="Did you mean 'infection'"):
        kermack.plot(runs, "infectoin")


def test_shares_are_not_called_people_and_a_report_shows_no_folders(write, tmp_path, monkeypatch):
    monkeypatch.setattr("kermack.report.charts.render", lambda chart: str(chart.to_dict(validate=False)).encode())
    flows = 'infection = "S -> I : S * I"\nrecovery = "I -> R : I / 2"'
    file = write(
        "m.toml", f"days = 9\n[parameters]\nidle = 1\n[compartments]\nS = 0.99\nI = 0.01\nR = 0\n[flows]\n{flows}"
    )
    model = kermack.load(file)
    page = model.report(tmp_path).read_text(encoding="utf-8")
    assert not re.search("[>']People( a day)?[<']", page) and "new infections add up to" in page
    assert "m.toml, line 3" in page and tmp_path.name not in page
    assert "People" not in kermack.plot(model.simulate(), "I").to_json()
    assert "People" in kermack.plot(sir(days=2).simulate(), "I").to_json()


def test_text_is_no_formula_in_a_column_that_begins_with_a_number():
    assert csv_bytes({"node": [7, "=1+1", -2]}) == b"node\n7\n'=1+1\n-2\n"


def test_a_comparison_within_a_formula_is_not_markup():
    assert "<mo>&lt;</mo>" in display_markup(parse_expression("2 * (a / b < 1)"))


def test_one_r_for_a_past_period_is_not_told_as_the_present(write, monkeypatch):
    monkeypatch.setattr("kermack.report.rt_page.MOST_PANELS", 1)
    rows = [f"{day},{place},{round(50 * 1.2**day)}" for day in range(1, 13) for place in "abcd"]
    counts = read_counts(Reading(write("c.csv", "\n".join(["day,place,cases", *rows])), by=("place",)))
    analysis = analyse(counts, serial_interval(4, 2), Method.chosen("exponential-growth"))
    summary = summary_of(analysis, [])
    page = rt_page(analysis, summary, [])
    assert "cases grew in 4 of 4" in page and "are growing in" not in page
    assert page.count('class="chart log"') == 1
