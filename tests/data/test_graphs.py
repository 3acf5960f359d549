"""Networks from files as people and programs write them."""

import csv
import gzip
import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from kermack import KermackError
from kermack.data.edge_layout import GraphReading
from kermack.data.graph import graph_of
from kermack.data.graphs import read_graph

PLAIN = {("An", "Bình"): 1, ("Bình", "Châu"): 1, ("An", "Châu"): 1}
WEIGHTED = {("An", "Bình"): 1.5, ("Bình", "Châu"): 2, ("An", "Châu"): 1}


def contacts(graph):
    pairs = zip(*map(graph.names_of, graph.ends), strict=True)
    return {tuple(sorted(map(str, pair))): weight for pair, weight in zip(pairs, graph.weights.tolist(), strict=True)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("An,Bình\nBình,Châu\nChâu,An\n", PLAIN),
        ("source,target\r\nAn,Bình\r\n\r\n Bình , Châu\r\nsource,target\r\nChâu,An", PLAIN),
        ("# From, to\n% by hand\nAn  Bình\n Bình Châu \nChâu An\n", PLAIN),
        ("Người 1;Người 2\nAn;Bình\nBình;Châu\nChâu;An\n\nNguồn: CDC Hà Nội;\n", PLAIN),
        ("Contacts, March\ndate,from,to\n2024-03-01,An,Bình\n2024-03-01,Bình,Châu\n2024-03-02,Châu,An\n", PLAIN),
        (",person_a,person_b\n0,An,Bình\n1,Bình,Châu\n2,Châu,An\n", PLAIN),
        ("An Bình {}\nBình Châu {}\nChâu An {}\n", PLAIN),
        ("An Bình {'weight': 1.5}\nBình Châu {'kind': 'home', 'weight': 2}\nChâu An {}\n", WEIGHTED),
        ("An\tBình\t1.5\nBình\tChâu\t2\nChâu\tAn\t1\n", WEIGHTED),
        ("Weight;Source;Target\n1,5;An;Bình\n2;Bình;Châu\n1;Châu;An\n4,5;Total;\n", WEIGHTED),
        (",An,Bình,Châu\nAn,0,1.5,1\nBình,1.5,0,2\nChâu,1,2,0\n", WEIGHTED),
        ("u,v\n007,7\n7.0,8\n", {("007", "7"): 1, ("7", "8"): 1}),
        ("P1,P2\nP3,P4\n", {("P1", "P2"): 1, ("P3", "P4"): 1}),
        ("#1,#2\n#2,#3\n", {("#1", "#2"): 1, ("#2", "#3"): 1}),
        ('"Lê, An" "Đỗ Hà"\n"Đỗ Hà" NA\n', {("Lê, An", "Đỗ Hà"): 1, ("NA", "Đỗ Hà"): 1}),
        ("1 2 5\n2 3 1\n3 1 2\n", {("1", "2"): 5, ("2", "3"): 1, ("1", "3"): 2}),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_edge_lists(write, text, expected, encoding):
    graph = read_graph(write("contacts.txt", text, encoding))
    assert contacts(graph) == expected
    assert graph.size == len({name for pair in expected for name in pair})


def test_what_is_dropped_merged_or_doubtful_is_reported(write):
    graph = read_graph(write("a.csv", "from,to,minutes\na,b,2\na,b,3\nc,c,1\nb,A,0\nd,,\nb,NA,1\n"))
    assert (contacts(graph), graph.size) == ({("a", "b"): 5, ("NA", "b"): 1}, 6)
    for said in ("1 self-loop", "1 duplicate", "weight 0", "line 6", "'NA'", "'a' and 'A'", "from 'minutes'"):
        assert said in " ".join(graph.notes)
    assert contacts(read_graph(write("b.csv", "a,b,2\nb,a,2\n"))) == {("a", "b"): 2}


def test_options_override_what_is_worked_out(write):
    path = write("a.csv", "ward,age,who,whom\nA,30,An,Hà\nA,40,Hà,Lan\n")
    assert contacts(read_graph(path, GraphReading(("who", "4"), "age"))) == {("An", "Hà"): 30, ("Hà", "Lan"): 40}
    assert read_graph(write("b.csv", "0,1\n5,6\n"), GraphReading(header=True)).people == ["5", "6"]
    assert not read_graph(write("c.csv", "a,b,7\n"), GraphReading(weight="none")).weighted


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row names two people"),
        ("# edges\n\ufeff \ufeff\n", "no row names two people"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1.0\0\n", "line 3 is not plain numbers"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1,5\n", "line 3 is not plain numbers"),
        ("source,target\n", "no contact between two people"),
        ("a,b,1\nb,c,-2\n", "line 2: the weight '-2'"),
        ("source,target,weight\na,b,1\nb,c,\n", "line 3: the weight is missing"),
        ("source;target;weight\na;b;1.234\n", "--decimal"),
        ("graph [ node [ id 0 ] edge [ source 0 target 5 ] ]", "GML file cannot be read"),
        ("<graphml><graph>", "GraphML file cannot be read"),
        ('<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 2 1\n", "square"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n", "cannot be read"),
        ("%%MatrixMarket matrix coordinate real general\n9999999999 9999999999 1\n1 2 1\n", "limit"),
        ("*Vertices 2\n1 a\n2 b\n", "Pajek"),
    ],
)
def test_bad_files_are_explained(write, text, message):
    with pytest.raises(KermackError, match=message):
        read_graph(write("bad.txt", text))


def test_public_files(shared):
    gml, graphml = (
        read_graph(shared / "networks" / f"lesmis.{k}", GraphReading(weight="value")) for k in ("gml", "graphml")
    )
    assert contacts(gml) == contacts(graphml)
    assert (gml.size, len(gml.weights), contacts(gml)["Cosette", "Valjean"]) == (77, 254, 31)
    dolphins = read_graph(shared / "networks" / "soc-dolphins.mtx")
    assert (dolphins.people[0], dolphins.size, len(dolphins.weights), dolphins.notes) == (1, 62, 159, ())


def test_every_kind_of_source_gives_the_same_network(tmp_path):
    graph = nx.Graph([(*pair, {"weight": weight}) for pair, weight in WEIGHTED.items()])
    nx.write_gml(graph, tmp_path / "a.gml")
    nx.write_graphml(graph, tmp_path / "a.graphml.gz")
    table = nx.to_pandas_edgelist(graph)
    table.to_excel(tmp_path / "a.xlsx", index=False)
    (tmp_path / "a.gz").write_bytes(gzip.compress(table.to_csv().encode()))
    for source in (graph, graph.to_directed(), table, *tmp_path.iterdir()):
        assert contacts(read_graph(source)) == WEIGHTED
    matrix = nx.to_scipy_sparse_array(graph)
    for source in (matrix, sparse.coo_matrix(matrix), sparse.tril(matrix), matrix.toarray()):
        assert (read_graph(source).matrix() != matrix).nnz == 0


def test_a_large_file_keeps_names_that_grow_longer_further_down(tmp_path):
    names = np.array([*(f"0{n}" for n in range(60_000)), "Nguyễn Thị Minh Khai 1", "Nguyễn Thị Minh Khai 2"])
    first, second = np.random.default_rng(1).integers(60_000, size=(2, 300_000))
    first[-1], second[-1] = 60_000, 60_001
    table = pd.DataFrame({"source": names[first], "target": names[second], "weight": first % 3 + 0.5})
    table.to_csv(tmp_path / "large.csv", index=False)
    assert (tmp_path / "large.csv").stat().st_size > 4_000_000
    assert contacts(read_graph(tmp_path / "large.csv")) == contacts(
        graph_of("", names.tolist(), first, second, table.weight)
    )


NAMES = st.text('aAé10.,;"|#%', min_size=1, max_size=3).map("x{}".format)


@given(st.lists(st.tuples(NAMES, NAMES)))
def test_any_list_of_pairs_gives_the_graph_that_networkx_makes(tmp_path_factory, pairs):
    pairs, text = [*pairs, ("y", "z")], io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows([("source", "target"), *pairs])
    path = tmp_path_factory.getbasetemp() / "pairs.csv"
    path.write_bytes(text.getvalue().encode())
    graph, expected = read_graph(path), nx.Graph(pairs)
    assert graph.people == list(expected)
    assert set(contacts(graph)) == {tuple(sorted(edge)) for edge in expected.edges if edge[0] != edge[1]}


def test_a_matrix_is_read_with_the_options_given(write):
    path = write("m.csv", ";An;Bình;Châu\nAn;0;1.500;1\nBình;1.500;0;2\nChâu;1;2;0", "cp1252")
    assert contacts(read_graph(path, GraphReading(encoding="cp1252", decimal="point"))) == WEIGHTED
