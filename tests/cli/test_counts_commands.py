import json
import subprocess
import sys

import openpyxl
import pytest
from scipy import stats

SI = ("--si-mean", 4.7, "--si-sd", 2.9)
MODEL = """
start = 2020-02-29
[compartments]
I = 0
[flows]
arrival = "-> I : 10"
[observe]
cases = "poisson(arrival)"
"""


@pytest.fixture
def places(write):
    rows = [f"{day},{place},{200 if day < 40 else 100}" for day in range(1, 90) for place in ("=1+1", "<b>Huế</b>")]
    return write("places.csv", "\n".join(["day,place,cases", *rows]))


def test_data_reads_standard_input():
    done = subprocess.run(
        [sys.executable, "-m", "kermack", "data", "-", "--date-format", "dmy"],
        input="Ngày;Số ca\n04/02/2020;7\n01/02/2020;5\n02/02/2020;-1".encode("utf-16"),
        capture_output=True,
        check=True,
    )
    assert done.stdout.decode().split() == ["date,count", "2020-02-01,5", "2020-02-02,", "2020-02-03,", "2020-02-04,7"]
    assert b"negative on 2020-02-02" in done.stderr


def test_names_stay_text(command, places, tmp_path):
    assert command("data", places, "--by", "place").stdout.splitlines()[:2] == ["date,group,count", "1,'=1+1,200"]
    command("rt", places, *SI, "--by", "place", "--out", "rt.xlsx", "--report", "rt.html", "--plot", "rt.png")
    header, first, *_ = openpyxl.load_workbook(tmp_path / "rt.xlsx").active.rows
    assert [cell.value for cell in header] == ["date", "group", "mean", "sd", "q025", "q50", "q975", "note"]
    assert (first[1].value, first[1].data_type) == ("=1+1", "s")
    page = (tmp_path / "rt.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Huế" in page and "<b>" not in page and str(tmp_path) not in page
    assert (tmp_path / "rt.png").read_bytes().startswith(b"\x89PNG")


def test_the_change_across_a_marked_date(command, places):
    done = command("rt", places, *SI, "--where", "place==1+1", "--mark", "40=Order", "--json")
    change = json.loads(done.stdout)["series"][0]["changes"][0]
    assert (change["label"], change["before"]["date"], change["after"]["date"]) == ("Order", 39, 54)
    assert change["ratio"]["q50"] == pytest.approx(change["after"]["mean"] / change["before"]["mean"], rel=1e-3)
    assert change["ratio"]["q025"] < change["ratio"]["q50"] < change["ratio"]["q975"]


def test_a_model_is_given_the_same_reader(command, write):
    write("model.toml", MODEL)
    write("jhu.csv", "Province/State,Country/Region,3/1/20,3/2/20,3/13/20\n,A,9,21,99\n,B,1,1,1")
    write("long.csv", "when,place,sum\n2020-03-01,A,9\n2020-03-01,B,1\n2020-03-02,A,21")
    for options in (
        ("jhu.csv", "--where", "country=A"),
        ("long.csv", "--where", "place=A", "--column", "sum", "--cumulative"),
    ):
        done = command("loglik", "model.toml", "--json", "--data", *options)
        assert json.loads(done.stdout)["loglik"] == pytest.approx(stats.poisson.logpmf([9, 12], 10).sum(), abs=1e-5)
