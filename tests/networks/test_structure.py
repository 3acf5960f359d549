"""Structure, thresholds, generators and the mean field, against NetworkX and against theory."""

import networkx as nx
import numpy as np
import pytest
from helpers import SIR_FLOWS, sir
from scipy.integrate import solve_ivp

import kermack
from kermack.api.networks import Network
from kermack.data.graphs import read_graph
from kermack.networks.communities import communities_of
from kermack.networks.generators import generate
from kermack.networks.thresholds import mean_field_threshold


def test_the_politicians(shared):
    with pytest.warns(kermack.KermackWarning, match="dropped 23 self-loop"):
        found = Network(shared / "networks" / "politician_edges.csv").summary()
    assert (found["nodes"], found["edges"]) == (5_908, 41_706)
    keys = "mean_degree", "mean_square_degree", "threshold_mean_field", "threshold_spectral"
    assert [found[key] for key in keys] == pytest.approx([14.11848, 603.1814, 0.0234067, 0.0154873], rel=3e-6)
    assert found["threshold_percolation"] == pytest.approx(14.11848 / (603.1814 - 14.11848), rel=1e-6)


def test_the_published_thresholds_before_and_after_distancing():
    assert mean_field_threshold(7.15, 79) == pytest.approx(0.0905, abs=5e-5)
    assert mean_field_threshold(1.27, 3.45) == pytest.approx(0.368, abs=5e-4)


def test_it_measures_what_networkx_does():
    graph = nx.disjoint_union_all([nx.powerlaw_cluster_graph(400, 3, 0.5, seed=1), nx.path_graph(3), nx.empty_graph(2)])
    found, community = Network(graph).summary(), communities_of(read_graph(graph))
    assert (found["components"], found["largest_component"], found["isolated"]) == (4, 400, 2)
    assert found["clustering"] == pytest.approx(nx.average_clustering(graph))
    assert found["transitivity"] == pytest.approx(nx.transitivity(graph))
    assert found["assortativity"] == pytest.approx(nx.degree_assortativity_coefficient(graph))
    assert found["threshold_spectral"] == pytest.approx(1 / np.linalg.eigvalsh(nx.to_numpy_array(graph))[-1])
    parts = [np.flatnonzero(community == n).tolist() for n in range(community.max() + 1)]
    assert found["modularity"] == pytest.approx(nx.community.modularity(graph, parts))
    assert found["modularity"] > nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=1)) - 0.02


def test_thresholds_with_weights_and_where_nothing_can_spread():
    """Everyone in a prism has two contacts of weight 2 and one of weight 5."""
    prism = nx.circular_ladder_graph(150)
    nx.set_edge_attributes(prism, {(a, b): 5 if abs(a - b) == 150 else 2 for a, b in prism.edges}, "weight")
    found = Network(prism).summary()
    assert [found["threshold_mean_field"], found["threshold_spectral"]] == pytest.approx([1 / 9, 1 / 9])
    ring, rung = (w * found["threshold_sir"] / (1 + w * found["threshold_sir"]) for w in (2, 5))
    assert (2 * ring**2 + 4 * ring * rung) / (2 * ring + rung) == pytest.approx(1)
    assert Network(nx.path_graph(9)).summary()["threshold_sir"] == np.inf


@pytest.mark.parametrize(
    ("generator", "settings", "expected"),
    [
        ("random", {"mean_degree": 7}, {"edges": 7_000, "mean_square_degree": 56}),
        ("scale-free", {"mean_degree": 6}, {"edges": 5_991, "components": 1}),
        ("small-world", {"mean_degree": 6, "rewiring": 0}, {"max_degree": 6, "clustering": 0.6}),
        ("communities", {"mean_degree": 12, "groups": 10, "mixing": 0.05}, {"communities": 10, "modularity": 0.85}),
        ("degrees", {"degrees": {2: 0.5, 6: 0.5}}, {"mean_degree": 4, "mean_square_degree": 20}),
    ],
)
def test_generators(generator, settings, expected):
    found = Network.generate(generator, nodes=2_000, **settings).summary()
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.05)
    first, again, other = (generate(generator, settings | {"nodes": 200, "seed": seed}).ends for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert np.array_equal(first, other) == (generator == "small-world")


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ({"generator": "scalefree", "nodes": 50}, "Did you mean 'scale-free'"),
        ({"generator": "random", "nodes": 50}, "needs 'mean_degree'"),
        ({"generator": "random", "nodes": 50, "mean_degree": 4, "groups": 2}, "has no 'groups'"),
        ({"generator": "scale-free", "nodes": 50, "mean_degree": 5}, "even mean_degree"),
        ({"generator": "random", "nodes": 10**6, "mean_degree": 10**5}, "past the limit"),
        ({"generator": "communities", "nodes": 50, "mean_degree": 20, "groups": 10}, "cannot hold"),
        ({"generator": "degrees", "nodes": 50, "degrees": {"many": 1.0}}, "share of people"),
        ({"generator": "random", "file": "contacts.csv"}, "does not go with a file"),
    ],
)
def test_a_bad_network_table_is_explained(network, message):
    with pytest.raises(kermack.KermackError, match=message):
        sir(network=network).simulate(engine="network")


@pytest.mark.parametrize("kind", ["correlated", "uncorrelated"])
def test_the_mean_field_solves_the_published_equations(kind):
    graph = nx.barabasi_albert_graph(200, 2, seed=1)
    degrees, sizes = np.unique([degree for _, degree in graph.degree], return_counts=True)
    mixing = nx.degree_mixing_matrix(graph, mapping={degree: n for n, degree in enumerate(degrees)})
    mixing = mixing if kind == "correlated" else np.tile(degrees * sizes, (len(sizes), 1))
    conditional = mixing / mixing.sum(axis=1, keepdims=True)

    def slope(t, rho):
        return (0.2 if t < 5 else 0.1) * degrees * (1 - rho) * (conditional @ rho) - 0.4 * rho

    expected = sizes @ solve_ivp(slope, (0, 10), np.full(len(sizes), 0.05), t_eval=range(11), rtol=1e-10, atol=1e-12).y
    model = kermack.Model(
        {"S": 190, "I": 10},
        {"infection": "S -> I : S * force", "recovery": "I -> S : 0.4 * I"},
        derived={"force": "0.2 * I / N"},
        scenarios={"half": [{"from": 5, "scale": {"force": 0.5}}]},
    )
    solved = Network(graph).mean_field(model, kind=kind, days=10, scenario="half").isel(run=0)
    assert solved["I"].values == pytest.approx(expected, rel=1e-6)
    assert (solved["infection"] - solved["recovery"]).cumsum().values == pytest.approx(expected - 10, abs=1e-4)


@pytest.mark.parametrize("factor", [0.97, 1.03])
def test_the_uncorrelated_mean_field_turns_at_its_threshold(factor):
    network = Network(nx.barabasi_albert_graph(200, 2, seed=1))
    parameters = {"beta": factor * network.summary()["threshold_mean_field"], "gamma": 1}
    model = kermack.Model({"S": 199, "I": 1}, SIR_FLOWS | {"recovery": "I -> S : gamma * I"}, parameters=parameters)
    last = network.mean_field(model, kind="uncorrelated", days=400)["I"].values[0, -1]
    assert last > 1 if factor > 1 else last < 1e-3
