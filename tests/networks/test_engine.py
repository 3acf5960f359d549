"""The network engine against the master equation, against EoN, and against itself."""

import itertools

import networkx as nx
import numpy as np
import pytest
from helpers import SIR_FLOWS, assert_mean, sir
from scipy import sparse
from scipy.integrate import solve_ivp

import kermack
from kermack.api.networks import Network

SIS_FLOWS = SIR_FLOWS | {"recovery": "I -> S : gamma * I"}
TINY = nx.Graph()
TINY.add_weighted_edges_from([(0, 1, 1.0), (1, 2, 0.3), (0, 2, 2.5), (2, 3, 0.7), (3, 4, 1.3)])
TOWN = nx.barabasi_albert_graph(300, 3, seed=1)


def master_equation(graph, states, start, rates, days):
    """`[day, configuration]` and the configurations. `rates(t)` lists (from, to, by contact with or None, rate)."""
    configurations = list(itertools.product(states, repeat=len(graph)))
    number = {configuration: n for n, configuration in enumerate(configurations)}
    generators = []
    for source, target, driver, _ in rates(0):
        jumps = sparse.lil_array((len(number),) * 2)
        for before, person in itertools.product(configurations, graph):
            if before[person] == source:
                met = sum(edge.get("weight", 1) for other, edge in graph[person].items() if before[other] == driver)
                after = (*before[:person], target, *before[person + 1 :])
                jumps[number[after], number[before]] += met if driver else 1
                jumps[number[before], number[before]] -= met if driver else 1
        generators.append(jumps.tocsr())

    def slope(t, chances):
        return sum(rate[3] * (jumps @ chances) for rate, jumps in zip(rates(t), generators, strict=True))

    initial = np.array([configuration == tuple(start) for configuration in configurations], float)
    solved = solve_ivp(slope, (0, days), initial, t_eval=range(days + 1), rtol=1e-7, atol=1e-10, max_step=0.05)
    return solved.y.T, np.array(configurations)


def assert_follows(runs, chances, configurations, states):
    """Every number of people in every compartment, on every day, comes up as often as it should."""
    count = runs.sizes["run"]
    for state, day in itertools.product(states, range(1, len(chances))):
        expected = np.bincount((configurations == state).sum(axis=1), chances[day]).clip(0, 1)
        found = np.bincount(runs[state].values[:, day].astype(int), minlength=len(expected)) / count
        assert (abs(found - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / count) + 2 / count).all()


@pytest.mark.parametrize("graph", [TINY, nx.Graph(list(TINY.edges))], ids=["weighted", "plain"])
@pytest.mark.parametrize(("flows", "healed"), [(SIR_FLOWS, "R"), (SIS_FLOWS, "S")], ids=["SIR", "SIS"])
def test_it_follows_the_master_equation(graph, flows, healed):
    parameters, network = {"beta": 0.8, "gamma": 0.6}, {"initial": {"I": [1]}}
    model = kermack.Model({"S": 4, "I": 1, "R": 0}, flows, parameters=parameters, network=network)
    exact = master_equation(graph, "SIR", "SISSS", lambda t: [("S", "I", "I", 0.8), ("I", healed, None, 0.6)], 4)
    assert_follows(model.simulate(network=graph, runs=8_000, days=4, seed=1), *exact, "SIR")
    if healed == "R":
        risks = Network(graph).risk(model, runs=5_000, days=4, seed=2).sort_values("node")
        expected = exact[0][-1] @ (exact[1] != "S")
        assert risks.risk.values == pytest.approx(expected, abs=4 * 0.5 / np.sqrt(5_000))


def test_seasons_a_brief_measure_and_tracing_follow_the_master_equation():
    flows = {
        "infection": "S -> E : S * force",
        "onset": "E -> I : (2 if t > 0.7 else 0) * E",
        "isolation": "I -> Q : gamma * I",
        "tracing": "E -> Q : 0.9 * E * Q / N",
        "meeting": "I -> Q : 0.5 * I * I / N",
        "waning": "Q -> S : t * Q / 2",
    }
    model = kermack.Model(
        {"S": 3, "E": 0, "I": 1, "Q": 0},
        flows,
        parameters={"gamma": 0.5},
        derived={"force": "(1 + sin(2 * pi * t)) * (I + 0.4 * E) / N"},
        scenarios={"party": [{"from": 1.2, "until": 1.45, "scale": {"force": 5}}]},
        network={"initial": {"I": ["0"]}},
    )

    def rates(t):
        beta = (1 + np.sin(2 * np.pi * t)) * (5 if 1.2 <= t < 1.45 else 1)
        by_contact = [("S", "E", "I", beta), ("S", "E", "E", 0.4 * beta), ("E", "Q", "Q", 0.9), ("I", "Q", "I", 0.5)]
        return [*by_contact, ("E", "I", None, 2 * (t > 0.7)), ("I", "Q", None, 0.5), ("Q", "S", None, t / 2)]

    graph = TINY.subgraph(range(4))
    runs = model.simulate(network=graph, scenario="party", runs=8_000, days=3, seed=1)
    assert_follows(runs, *master_equation(graph, "SEIQ", "ISSS", rates, 3), "SEIQ")


def test_sis_stays_exact_while_stale_contacts_are_swept_out():
    """Fast recovery and reinfection fill the bags many times over."""
    flows = SIS_FLOWS | {"outside": "S -> I : 20 * S"}
    model = kermack.Model({"S": 5, "I": 0}, flows, parameters={"beta": 6, "gamma": 40})
    rates = [("S", "I", "I", 6), ("I", "S", None, 40), ("S", "I", None, 20)]
    exact = master_equation(TINY, "SI", "SSSSS", lambda t: rates, 2)
    assert_follows(model.simulate(network=TINY, runs=4_000, days=2, seed=1), *exact, "SI")


@pytest.mark.parametrize(("flows", "method"), [(SIR_FLOWS, "fast_SIR"), (SIS_FLOWS, "fast_SIS")])
def test_it_agrees_with_eon_on_a_large_graph(flows, method):
    eon, graph, days = pytest.importorskip("EoN"), nx.barabasi_albert_graph(3_000, 4, seed=1), [2, 4, 6]
    random, theirs = np.random.default_rng(1), []
    for _ in range(12):
        first = random.choice(3_000, 150, replace=False).tolist()
        times, *counts = getattr(eon, method)(graph, 0.1, 0.4, initial_infecteds=first, tmax=6, rng=random)
        theirs.append(np.array(counts)[:2, np.searchsorted(times, days, "right") - 1])
    model = kermack.Model({"S": 2_850, "I": 150, "R": 0}, flows, parameters={"beta": 0.1, "gamma": 0.4})
    ours = model.simulate(network=graph, runs=400, days=6, seed=1)
    for (row, name), (column, day) in itertools.product(enumerate("SI"), enumerate(days)):
        own = ours[name].sel(t=day).values
        assert_mean(own, np.mean(theirs, axis=0)[row, column], own.std() / np.sqrt(len(theirs)))


def test_stages_give_an_erlang_time_to_infect_a_partner():
    model = kermack.Model(
        {"S": 1, "I": {"value": 1, "stages": 3}, "R": 0}, SIR_FLOWS, parameters={"beta": 1, "gamma": 0.5}
    )
    runs = model.simulate(network=nx.path_graph(2), runs=5_000, days=40, seed=1)
    assert_mean(runs["S"].sel(t=40), (1.5 / 2.5) ** 3)


def test_a_run_depends_only_on_the_seed_and_its_number():
    model = sir(297, 3, 0.1, 0.2, days=40)
    few, many = (model.simulate(network=TOWN, runs=r, seed=1, threads=n) for r, n in ((10, 1), (100, 2)))
    assert few.equals(many.isel(run=slice(10)))
    other = model.simulate(network=TOWN, runs=100, seed=2)
    large = [{tuple(run) for run in runs["I"].values if run.max() > 10} for runs in (many, other)]
    assert len(large[0]) > 50 and not large[0] & large[1]


def test_scenarios_share_their_noise_and_a_trigger_acts_at_once():
    scenarios = {
        "late": [{"from": 10.5, "scale": {"beta": 0.2}}],
        "nothing": [{"from": 3.3, "scale": {"beta": 1}}, {"when": "I > 5", "scale": {"gamma": 1}}],
        "stop": [{"when": "I + R >= 20", "set": {"beta": 0}}],
    }
    model = sir(297, 3, 0.1, 0.2, days=60, scenarios=scenarios)
    base, late, nothing, stop = (model.simulate(network=TOWN, runs=50, seed=1, scenario=s) for s in (None, *scenarios))
    assert nothing.equals(base)
    assert late.sel(t=slice(10)).equals(base.sel(t=slice(10)))
    assert late["S"].sel(t=60).mean() > base["S"].sel(t=60).mean() + 20
    assert (stop["S"].sel(t=60) == np.maximum(base["S"].sel(t=60), 280)).all()


def test_flows_add_up_and_each_run_takes_its_own_parameters():
    flows = SIR_FLOWS | {"death": "I -> : 0.1 * I"}
    model = kermack.Model({"S": 290, "I": 10, "R": 0}, flows, parameters={"beta": 0.1, "gamma": 0.2}, days=30)
    runs = model.simulate(network=nx.to_scipy_sparse_array(TOWN), parameters={"beta": [0, 0.2, 1e6]}, seed=1)
    assert list(runs.data_vars) == ["S", "I", "R", "infection", "recovery", "death"]
    assert (runs["S"] == 290 - runs["infection"].cumsum("t")).all()
    assert (runs["S"] + runs["I"] + runs["R"] + runs["death"].cumsum("t") == 300).all()
    assert runs["S"].values[::2, 1].tolist() == [290, 0]


def test_the_network_sets_the_population_and_says_so():
    with pytest.warns(kermack.KermackWarning, match="1,000 people and the network 300, so S starts at 290"):
        assert sir().simulate(network=TOWN, days=1)["S"][0, 0] == 290
    with pytest.warns(kermack.KermackWarning, match="read as shares"):
        assert sir(0.9, 0.1).simulate(network=TOWN, days=1)["I"][0, 0] == 30


@pytest.mark.parametrize(
    "rate", ["S * I / N * beta", "beta / N * I * S", "S * (beta * I) / (S + I + R)", "(S * I / N) * beta + 0 * R"]
)
def test_the_way_a_rate_is_written_changes_nothing(rate):
    flows = SIR_FLOWS | {"infection": f"S -> I : {rate}"}
    model = kermack.Model({"S": 297, "I": 3, "R": 0}, flows, parameters={"beta": 0.1, "gamma": 0.2}, days=20)
    assert model.simulate(network=TOWN, seed=1).equals(sir(297, 3, 0.1, 0.2, days=20).simulate(network=TOWN, seed=1))


@pytest.mark.parametrize(
    ("flows", "tables", "reason"),
    [
        ({"birth": "-> S : 5"}, {}, "brings in new people"),
        ({"infection": "S -> I : 0.001 * S * I"}, {}, "does not divide by N"),
        ({"infection": "S -> I : S * I / N / (1 + I)"}, {}, "no one person could feel"),
        ({"infection": "S -> I : S * I / N if I < 50 else 0"}, {}, "no one person could feel"),
        ({"doses": "S -> R : 5"}, {}, "not a rate for each person in S"),
        ({"split": "I -> 2 R : I"}, {}, "moves one person"),
        ({"infection": "S -> I : 0.1 * S"}, {}, "No flow is by contact"),
        ({"doses": "S -> R : (3 - t) * S / 100"}, {}, "rate of 'doses' for each person comes to -"),
        ({"on": "S -> R : 1e9 * S", "off": "R -> S : 1e9 * R"}, {}, "too many events"),
        ({}, {"strata": {"age": ["young", "old"]}}, "which stratum"),
        ({}, {"events": {"visit": {"when": "t > 3", "set": {"I": "I + 1"}}}}, "which people to move"),
        ({}, {"events": {"fear": {"when": "I > 10 * t", "set": {"beta": 0}}}}, "smoothly with time"),
        ({}, {"network": {"initial": {"I": ["Lan"]}}}, "nobody called 'Lan'"),
        ({}, {"compartments": {"S": 5000, "I": 400, "R": 0}}, "400 people start outside S"),
    ],
)
def test_what_cannot_run_on_a_network_is_refused_with_the_reason(flows, tables, reason):
    tables = {"compartments": {"S": 297, "I": 3, "R": 0}, "parameters": {"beta": 0.1, "gamma": 0.2}} | tables
    with pytest.raises(kermack.KermackError, match=reason):
        kermack.Model(flows=SIR_FLOWS | flows, **tables).simulate(engine="network", network=TOWN, seed=1)


def test_other_work_refuses_the_engine_and_other_engines_refuse_a_network():
    with pytest.raises(kermack.KermackError, match="cannot use the network engine"):
        kermack.load("school").fit(engine="network")
    with pytest.raises(kermack.KermackError, match="Only the network engine"):
        sir().simulate(engine="ode", network=TOWN)
    with pytest.raises(kermack.KermackError, match="has no network"):
        sir().simulate(engine="network")
    with pytest.warns(kermack.KermackWarning, match="The network is not used"):
        kermack.load("network").simulate(engine="ode", days=1)


def test_the_chance_of_a_large_outbreak_on_a_star_is_that_of_reaching_its_hub():
    """A leaf infects the hub with chance β/(β + γ), and the hub then infects at least one of the rest almost surely."""
    model = sir(200, 1, gamma=1, network={"initial": {"I": [1]}, "large": 0.009}, days=30)
    table = Network(nx.star_graph(200)).outbreak_chance(model, "beta", [0, 0.5, 3], runs=3_000, seed=1)
    beta = table.beta.values
    assert table.chance_large.values == pytest.approx(beta / (beta + 1) * 199 * beta / (199 * beta + 1), abs=0.035)
    assert (table.chance_high - table.chance_low).max() == pytest.approx(2 * 1.96 * np.sqrt(2 / 9 / 3_000), rel=0.05)


def test_infection_that_leads_straight_to_quarantine_is_counted_only_if_the_file_says_so():
    compartments, flows = {"S": 297, "I": 3, "R": 0, "Q": 0}, SIR_FLOWS | {"traced": "S -> Q : 50 * S * I / N"}
    tables = {"parameters": {"beta": 0, "gamma": 0.2}, "days": 5}
    with pytest.warns(kermack.KermackWarning, match="'traced' are not counted"):
        assert Network(TOWN).risk(kermack.Model(compartments, flows, **tables), seed=1).risk.sum() == pytest.approx(3)
    model = kermack.Model(compartments, flows, analysis={"infections": ["infection", "traced"]}, **tables)
    traced = model.simulate(network=TOWN, runs=200, seed=1)["Q"].sel(t=5).mean()
    assert Network(TOWN).risk(model, seed=1).risk.sum() == pytest.approx(3 + float(traced))


def test_a_transfer_is_refused_since_it_names_nobody():
    model = sir(297, 3, scenarios={"campaign": [{"from": 2, "move": "S -> R : 100"}]})
    with pytest.raises(kermack.KermackError, match="cannot use move"):
        model.simulate(network=TOWN, scenario="campaign")
