"""Whom to protect, and which contacts to remove."""

import networkx as nx
import numpy as np
import pytest
from helpers import assert_mean, sir

import kermack
from kermack import KermackWarning
from kermack.api.networks import Network
from kermack.data.graphs import read_graph
from kermack.networks.disease import PlainSir
from kermack.networks.distancing import MEASURES, Distancing
from kermack.networks.generators import generate
from kermack.networks.immunization import Planner
from kermack.networks.rankings import betweenness, by_acquaintance, by_recomputed_degree
from kermack.networks.risk import ModelDisease, chances_over
from kermack.networks.simulation import simulate_on

SIR = PlainSir(0.1, 0.4, 10, 2)


@pytest.fixture(scope="module")
def politicians(shared):
    return Planner(read_graph(shared / "networks" / "politician_edges.csv"), SIR, 10, 1)


@pytest.mark.parametrize(
    ("strategy", "doses", "expected", "between_lists"),
    [
        ("degree", 0, 0.6275, 0),
        # The reference is of one list, and lists differ by chance: by their draw, or by how ties fall.
        ("random", 590, 0.532, 0.006),
        ("degree", 590, 0.186, 0.004),
        ("recomputed-degree", 590, 0.091, 0.003),
    ],
)
def test_the_classic_strategies_on_the_politicians(politicians, strategy, doses, expected, between_lists):
    shares = SIR.shares(politicians.graph, politicians.plan(strategy, doses).people, 600, 2)
    assert_mean(shares, expected, np.hypot(shares.std() / np.sqrt(4_000), between_lists))


def test_the_default_leaves_under_three_and_a_half_percent_of_the_politicians_infected(politicians):
    people = politicians.plan("best", 590).people
    assert len(set(people.tolist())) == 590
    shares = simulate_on(
        politicians.graph, sir(5_898, 10, 0.1, 0.4)._definition, 200, 600, seed=2, protected=people
    ).shares
    assert shares.mean() + 4 * shares.std() / np.sqrt(len(shares)) < 0.035


@pytest.mark.parametrize(
    ("generator", "settings", "beta", "doses", "most"),
    [
        ("scale-free", {"mean_degree": 8}, 0.15, 30, 1.02),
        ("random", {"mean_degree": 8}, 0.3, 100, 1.02),
        ("small-world", {"mean_degree": 8, "rewiring": 0.02}, 0.4, 80, 0.8),
    ],
)
def test_the_default_matches_or_beats_the_rest_elsewhere(generator, settings, beta, doses, most):
    planner = Planner(generate(generator, settings | {"nodes": 500}), PlainSir(beta, 0.4, 5, 2), 2_000, 1)
    others = min(planner.plan(name, doses).outcome.mean for name in ("recomputed-degree", "betweenness", "degree"))
    assert planner.plan("best", doses).outcome.mean < most * others


def test_the_default_finds_the_quiet_person_between_two_crowds():
    graph = nx.relabel_nodes(nx.barbell_graph(12, 1), {12: "Lan"})
    chosen = Network(graph).immunize(beta=1, gamma=0.1, doses=1, seed=1)
    assert set(chosen.node) <= {11, "Lan", 13}
    assert chosen.attrs["infected"]["mean"] == pytest.approx(12 / 25, abs=0.02)


def test_the_traced_outbreaks_and_the_engine_agree_with_weights_and_doses():
    graph, random = nx.gnm_random_graph(60, 200, seed=1), np.random.default_rng(1)
    nx.set_edge_attributes(graph, {edge: random.lognormal(0, 1.5) for edge in graph.edges}, "weight")
    graph, plain = read_graph(graph), PlainSir(0.1, 0.4, 2, 1)
    own = ModelDisease.of(simulate_on(graph, sir(58, 2, 0.1, 0.4, days=300)._definition), 1)
    traced, simulated = (disease.shares(graph, np.arange(9), 5_000, 1) for disease in (plain, own))
    assert_mean(traced, simulated.mean(), simulated.std() / np.sqrt(5_000))
    assert_mean(traced**2, (simulated**2).mean(), (simulated**2).std() / np.sqrt(5_000))
    assert own.chances(graph.weights) == pytest.approx(plain.chances(graph.weights), rel=0.01)


def test_the_rankings_are_what_they_say():
    graph, random = nx.les_miserables_graph(), np.random.default_rng(1)
    own = read_graph(graph)
    assert betweenness(own, random) == pytest.approx(list(nx.betweenness_centrality(graph, normalized=False).values()))
    for name in own.names_of(by_recomputed_degree(own, random)):
        assert graph.degree(name, "weight") == max(degree for _, degree in graph.degree(weight="weight"))
        graph.remove_node(name)
    # On a path of three, two of the three people can only name the middle one.
    assert_mean([by_acquaintance(read_graph(nx.path_graph(3)), random)[0] == 1 for _ in range(600)], 2 / 3)


def test_the_fewest_doses_are_enough_and_nearly_needed():
    graph, disease = generate("scale-free", {"nodes": 600, "mean_degree": 6}), PlainSir(0.1, 0.4, 2, 2)
    planner = Planner(graph, disease, 2_000, 1)
    best, by_degree = planner.fewest("best", 0.01), planner.fewest("degree", 0.01)
    assert len(best.people) <= len(by_degree.people)
    assert disease.shares(graph, best.people, 10_000, 2).mean() < 0.0102
    assert disease.shares(graph, best.people[: len(best.people) * 3 // 4], 10_000, 2).mean() > 0.01
    with pytest.raises(kermack.KermackError, match="first case"):
        planner.fewest("best", 0.003)


def test_no_doses_or_doses_for_all():
    network = Network(nx.karate_club_graph())
    assert network.immunize(beta=0.1, gamma=0.4, doses=0).empty
    assert network.immunize(beta=0.1, gamma=0.4, doses=34).attrs["infected"]["mean"] == 0
    assert network.immunize(beta=0.1, gamma=0.4, doses=33, first_cases=5).attrs["infected"]["mean"] == pytest.approx(
        1 / 34
    )
    with pytest.raises(kermack.KermackError, match="from 0 to 34"):
        network.immunize(beta=0.1, gamma=0.4, doses=35)


def test_each_measure_costs_the_same_and_does_what_it_says():
    graph = generate("communities", {"nodes": 600, "mean_degree": 10, "groups": 6, "mixing": 0.05, "spread": 0.8})
    capped = Distancing.costing(graph, 1, cap=12)
    assert len({len(capped.after(measure).weights) for measure in MEASURES}) == 1
    assert capped.after("cap").degrees.max() == 12
    left = Distancing.costing(graph, 1, people=20).after("quarantine-busiest")
    assert not left.degrees[graph.degrees > np.sort(graph.degrees)[-20]].any()
    left = Distancing.costing(graph, 1, share=0.06).after("bridges")
    assert len(left.weights) == 2_820
    assert np.not_equal(*(left.ends // 100)).sum() < 10


def test_dropping_contacts_at_random_thins_the_degrees_as_theory_says():
    network = Network.generate("scale-free", nodes=3_000, mean_degree=10)
    table = network.distance(beta=0.1, gamma=0.4, share=0.5, runs=50, seed=1).set_index("measure")
    before, after = table.loc["none"], table.loc["random"]
    assert after.mean_square_degree == pytest.approx(before.mean_square_degree / 4 + before.mean_degree / 4, rel=0.08)
    assert before.threshold_spectral < after.threshold_spectral < table.threshold_spectral["cap"]
    assert table.high["cap"] < after.low < after.high < before.low
    nothing = network.distance(beta=0.1, gamma=0.4, share=0, runs=10, seed=1)
    assert nothing["mean"].nunique() == 1


def test_a_hub_or_a_contact_that_the_cost_cannot_cover_is_named():
    star = Network(nx.star_graph(["hub", *"abcdefghij"]))
    with pytest.warns(KermackWarning, match=r"cannot afford to isolate 'hub'.* 100\.0% of contact"):
        star.distance(beta=1, gamma=1, runs=10, seed=1)
    line = nx.path_graph(30)
    nx.set_edge_attributes(line, {edge: 100 if edge == (3, 4) else 1 for edge in line.edges}, "weight")
    with pytest.warns(KermackWarning, match=r"from 0\.\d% to .* not 20\.0% each"):
        Network(line).distance(beta=1, gamma=1, runs=10, seed=1)
    graph = generate("scale-free", {"nodes": 300, "mean_degree": 4})
    assert Distancing.costing(graph, 1, people=1).cost_notes == Distancing.costing(graph, 1, share=1).cost_notes == []


def test_outbreaks_that_the_last_day_cuts_short_are_not_called_small_in_silence():
    graph, model = generate("random", {"nodes": 1_000, "mean_degree": 8}), sir(999, 1)._definition
    early, late = (chances_over(graph, model, "beta", [0.04], seed=1, runs=50, days=days) for days in (10, 400))
    assert early[0]["chance_large"][0] < 0.1 and "still going on the last day" in early[1][0]
    assert late[0]["chance_large"][0] > 0.3 and late[1] == []
