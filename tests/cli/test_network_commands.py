"""The network commands as a user types them. They run in this process, which spares loading the kernels each time."""

import io
import json

import networkx as nx
import pandas as pd
import pytest
from typer.testing import CliRunner

import kermack
from kermack.api.networks import Network
from kermack.cli.main import app

RATES = "--beta", 0.3, "--gamma", 0.4, "--seed", 1, "--runs", 40
MODEL = """
engine = "network"
days = 30
[compartments]
S = 76
I = 1
R = 0
[parameters]
beta = 0.3
[flows]
infection = "S -> I : beta * S * I / N"
recovery = "I -> R : 0.4 * I"
[network]
file = "../people.csv"
"""


@pytest.fixture
def typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    graph = nx.relabel_nodes(nx.les_miserables_graph(), {"Valjean": "Nguyễn <b>An</b>"})
    nx.to_pandas_edgelist(graph)[["source", "target"]].to_csv("people.csv", index=False)
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "flu.toml").write_text(MODEL, encoding="utf-8")
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


def test_network_describes_a_file_or_a_model_and_writes_what_reads_back(typed, tmp_path):
    found = json.loads(typed("network", "people.csv", "--json", "--plot", "net.svg", "--out", "degrees.csv").stdout)
    assert (found["nodes"], found["edges"], pd.read_csv("degrees.csv").nodes.sum()) == (77, 254, 77)
    assert "Who meets whom" in (tmp_path / "net.svg").read_text(encoding="utf-8")
    assert "254" in typed("network", "models/flu.toml").stdout
    made = json.loads(typed("network", "network", "--json", "--edges", "town.csv").stdout)
    again = json.loads(typed("network", "town.csv", "--json").stdout)
    assert made["isolated"] and made["degree_distribution"] == again["degree_distribution"]
    with pytest.raises(kermack.KermackError, match="one of the inputs"):
        typed("network", "models/flu.toml", "--edges", "people.csv", "--force")


def test_immunize_names_people_as_the_file_does(typed):
    chosen = typed("immunize", "people.csv", "--doses", 2, "--strategy", "degree", *RATES)
    assert chosen.stdout == "node\nNguyễn <b>An</b>\nGavroche\n"
    compared = table(typed("immunize", "people.csv", "--doses", 2, "--compare", *RATES))
    assert list(compared) == ["strategy", "doses", "mean", "low", "high", "q05", "q95"]
    assert compared.strategy.nunique() == 6
    fewest = json.loads(typed("immunize", "people.csv", "--under", 0.05, "--json", *RATES).stdout)
    assert fewest["infected"]["high"] < 0.05 < fewest["infected_without"]["low"]
    assert len(fewest["node"]) == fewest["doses"]
    with pytest.raises(kermack.KermackError, match="either --doses"):
        typed("immunize", "people.csv", *RATES)


def test_distance_writes_the_contacts_that_are_left(typed):
    result = table(typed("distance", "people.csv", "--cap", 5, "--measure", "cap", "--edges", "left.csv", *RATES))
    left = Network("left.csv").summary()
    assert (left["nodes"], left["max_degree"]) == (77, 5)
    assert set(result.contacts_removed) == {0, 254 - left["edges"]}


def test_simulate_and_check(typed):
    runs = table(typed("simulate", "sir", "--engine", "network", "--network", "people.csv", "--days", 3, "--runs", 2))
    assert list(runs) == ["run", "t", "S", "I", "R", "infection", "recovery"]
    assert (runs.S + runs.I + runs.R).tolist() == [77] * 8
    summary = json.loads(typed("simulate", "models/flu.toml", "--risk", "risk.csv", "--json", "--seed", 1).stdout)
    assert pd.read_csv("risk.csv").risk.mean() == pytest.approx(summary["outbreak"]["mean_infected"])
    chances = table(typed("simulate", "models/flu.toml", "--vary", "beta=0:0.3:4", "--seed", 1))
    assert chances.beta.tolist() == [0, 0.1, 0.2, 0.3]
    assert chances.chance_large.tolist()[::3] == [0, summary["outbreak"]["chance_large"]]
    assert "The model can run." in typed("check", "models/flu.toml").stderr
    with pytest.raises(kermack.KermackError, match="--risk is for the network engine"):
        typed("simulate", "sir", "--risk", "other.csv")


def test_a_report_skips_what_the_file_does_not_ask_for_and_keeps_names_as_text(typed, tmp_path):
    page = kermack.load("models/flu.toml").report("out", seed=1).read_text(encoding="utf-8")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "chances.csv",
        "report.html",
        "risk.csv",
        "summary.json",
    ]
    assert "Nguyễn &lt;b&gt;An" in page and "Whom to vaccinate" not in page
    assert str(tmp_path) not in page


def test_run_reports_on_a_network_and_analyze_refuses_one(typed):
    summary = json.loads(typed("run", "models/flu.toml", "--json", "--seed", 1).stdout)
    assert (summary["engine"], summary["network"]["nodes"]) == ("network", 77)
    assert kermack.Network("people.csv").summary()["edges"] == 254
    with pytest.raises(kermack.KermackError, match="wrong on a network"):
        typed("analyze", "models/flu.toml")
