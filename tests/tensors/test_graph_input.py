"""NetworkX graphs, their edge views and pandas edge lists, against NetworkX's own matrices."""

import gc

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import tcpmodel as tm

TRIANGLE = [(0, 1, 5), (1, 2, 4), (0, 2, 3)]
WEIGHTED = [[0, 5, 3], [5, 0, 4], [3, 4, 0]]


def graph(kind, labels):
    """Return a weighted triangle, an edge without a weight, and an isolated node."""
    G = kind()
    G.add_nodes_from(reversed(labels))
    G.add_weighted_edges_from((labels[u], labels[v], weight) for u, v, weight in TRIANGLE)
    G.add_edge(labels[2], labels[3], color="red")
    if G.is_multigraph():
        G.add_edge(labels[1], labels[0], weight=0.5)
    return G


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
@pytest.mark.parametrize(
    "labels", [range(5), "abcde", [1, 2, 10, 30, 200], [(0, k) for k in range(5)]], ids=str
)
@pytest.mark.parametrize(
    "view",
    [
        lambda G: G,
        lambda G: G.edges,
        lambda G: G.edges(),
        lambda G: G.edges(data=True),
        lambda G: G.edges(data="weight"),
        lambda G: G.edges.data("weight", default=1),
    ],
)
def test_graphs_and_views_agree_with_networkx(kind, labels, view):
    G = graph(kind, labels)
    A = nx.to_numpy_array(G, nodelist=labels)
    D = np.diag(A.sum(axis=1))
    tensor = tm.adjacency_tensor(view(G))
    assert (tensor.to_array() == A).all()
    assert tensor.names == (None if labels == range(5) else tuple(map(str, labels)))
    assert (tm.laplacian_tensor(view(G)).to_array() == D - A).all()
    assert (tm.signless_laplacian_tensor(view(G)).to_array() == D + A).all()


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
def test_an_edge_view_outlives_its_graph(kind):
    expected = nx.to_numpy_array(graph(kind, range(5)), nodelist=range(5))
    views = [graph(kind, range(5)).edges, graph(kind, range(5)).edges(data="weight")]
    gc.collect()
    for view in views:
        assert (tm.adjacency_tensor(view).to_array() == expected).all()


def test_the_keys_of_a_multigraph_are_no_vertices():
    G = nx.MultiGraph([(0, 1), (0, 1), (1, 2)])
    for view in (G.edges(keys=True), G.edges(keys=True, data=True), G.edges([1], keys=True)):
        assert tm.adjacency_tensor(view).to_array().tolist() == [[0, 2, 0], [2, 0, 1], [0, 1, 0]]


def test_other_weights_bases_and_a_graph_without_edges():
    G = nx.Graph([(1, 2, {"cost": 7})])
    for given in ({"edges": G.edges(data="cost")}, {"edges": G, "weights": [7]}):
        tensor = tm.adjacency_tensor(**given, base=1)
        assert tensor.names is None and tensor.to_array().tolist() == [[0, 7], [7, 0]]
    assert tm.adjacency_tensor(G, 4).entries() == {(1, 2): 1, (2, 1): 1}
    assert tm.laplacian_tensor(nx.empty_graph(2)).to_array().tolist() == [[0, 0], [0, 0]]


@pytest.mark.parametrize(
    ("edges", "cause"),
    [
        (nx.DiGraph([(0, 1)]), "DiGraph is directed"),
        (nx.MultiDiGraph([(0, 1)]).in_edges(data=True), "MultiDiGraph is directed"),
        (nx.MultiGraph([(0, 1), (1, 1)]), "node 1 has a self-loop"),
        (nx.path_graph(3).edges(data="cost"), "no attribute 'cost'"),
        (nx.path_graph(3).degree, "no list of edges"),
        (nx.Graph([(1, "1")]), "same name"),
        (pd.DataFrame(TRIANGLE, columns=["firm", "partner", "deals"]), "which columns"),
        (pd.DataFrame({"source": ["a", None], "target": ["b", "a"]}), "vertex is missing"),
        (pd.DataFrame({"from": [0], "to": [1], "km": [2], "toll": [3]}), "km, toll"),
    ],
)
def test_refusals_name_their_cause(edges, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.adjacency_tensor(edges)


def test_data_frames():
    frame = pd.DataFrame(TRIANGLE, columns=["source", "target", "weight"])
    dressed = frame.assign(color="red", year=2020).iloc[:, ::-1]
    for given in (frame, dressed, frame.set_axis(["u", "v", "weight"], axis=1)):
        assert tm.adjacency_tensor(given).to_array().tolist() == WEIGHTED
    named = nx.to_pandas_edgelist(graph(nx.Graph, "abcde").subgraph("abc"))
    assert tm.adjacency_tensor(named).names == ("a", "b", "c")
    assert tm.adjacency_tensor(pd.DataFrame(TRIANGLE)).order == 3
