"""No option is ignored in silence, and no input is written over."""

import pytest
from helpers import sir
from typer.testing import CliRunner

import kermack
from kermack.cli.main import app

AGES = """
[strata]
age = ["young", "old"]
[parameters]
C = { file = "contacts.csv" }
[compartments]
S = 90
I = 10
[flows]
infection = "S -> I : S * (C @ (I / N))"
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda words: CliRunner().invoke(app, words.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("words", "unused"),
    [
        ("simulate sir --days 2 --dt 5", "--dt"),
        ("simulate sir --days 2 --engine euler --dt 1 --tolerance 0.001", "--tolerance"),
        ("simulate network --days 2 --dt 5 --tolerance 0.001", "--dt, --tolerance"),
        ("run sis --draws 9 --resume", "--draws, --resume"),
        ("rt cases.csv --method attack-rate --population 100 --si-mean 5", "--si-mean"),
    ],
)
def test_an_option_that_changes_nothing_is_named(run, write, words, unused, monkeypatch):
    monkeypatch.setattr("kermack.report.folder.report_page", lambda *parts: "")
    write("cases.csv", "day,cases\n1,3\n2,9\n3,4\n")
    with pytest.warns(kermack.KermackWarning, match=f"no effect: {unused}[.]"):
        run(words)


@pytest.mark.parametrize("words", ["simulate m.toml", "scenarios m.toml"])
def test_a_table_that_the_model_reads_is_never_overwritten(run, write, words):
    write("m.toml", AGES)
    contacts = write("contacts.csv", "1,1\n1,1\n")
    with pytest.raises(kermack.KermackError, match="one of the inputs"):
        run(f"{words} --out contacts.csv --force")
    assert contacts.read_text() == "1,1\n1,1\n"


def test_saved_fits_are_not_passed_off_as_compared_on_other_data(run):
    with pytest.raises(kermack.KermackError, match="hold their own data"):
        run("compare a.nc b.nc --data other.csv")


def test_a_name_in_place_of_a_model_is_explained():
    with pytest.raises(kermack.KermackError, match=r"kermack\.load"):
        kermack.backtest_counts("cases.csv", model="seir")


def test_a_report_removes_only_what_an_earlier_report_left(run, tmp_path):
    run("simulate sir --days 2 --out forecast.csv")
    sir(days=5).report(tmp_path)
    assert (tmp_path / "forecast.csv").exists()
