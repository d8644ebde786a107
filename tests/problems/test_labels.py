"""Labelled data are matched by label, whatever their order, or else refused."""

import numpy as np
import pandas as pd
import pytest

import tcpmodel as tm

GOODS = ["gas", "coal", "oil"]
M = pd.DataFrame([[4.0, 1, 0], [2, 5, 1], [0, -1, 3]], GOODS, GOODS)
X = pd.Series([1.0, 2.0, 3.0], GOODS)
Q = -(M @ X)
OTHER, THIRD = ["oil", "gas", "coal"], ["coal", "oil", "gas"]


def is_planted(result):
    return result.solved and result.values == pytest.approx(X.to_dict())


@pytest.mark.parametrize(
    ("A", "q"),
    [
        (M, Q[OTHER]),
        (M.loc[THIRD, OTHER], Q),
        (M, Q[OTHER].to_frame()),
        (M, Q[OTHER].to_dict()),
        (M.to_numpy(), Q),
        (M, Q.reset_index(drop=True)),
        (M.reset_index(drop=True), Q[OTHER]),
        (tm.Tensor(M[OTHER]), Q[THIRD]),
        (M.set_axis(list("uvw")), Q.set_axis(list("uvw"))[["w", "u", "v"]]),
        (M.astype(str).replace("4.0", "2*a"), Q[OTHER]),
    ],
)
def test_a_and_q(A, q):
    assert is_planted(tm.solve(tm.TCP(A, q, parameters={"a": 2})))


def test_numbers_as_labels():
    plain, q = pd.DataFrame(M.to_numpy()), pd.Series(Q.to_numpy())
    assert tm.solve(tm.TCP(plain, q[[2, 0, 1]])).values == pytest.approx(
        {"x1": 1, "x2": 2, "x3": 3}
    )
    years = plain.set_axis([30, 20, 10]).set_axis(["30", "20", "10"], axis=1)[["10", "20", "30"]]
    result = tm.solve(tm.TCP(years, q.set_axis([30, 20, 10]).sort_index()))
    assert result.values == pytest.approx({"30": 1, "20": 2, "10": 3})
    filtered = q.set_axis([7, 3, 9])
    assert tm.solve(tm.TCP(M.to_numpy(), filtered)).x == pytest.approx([1, 2, 3])


@pytest.mark.parametrize(
    ("make", "culprit"),
    [
        (lambda: tm.TCP(M, Q.rename({"oil": "wood"})), "oil, wood"),
        (lambda: tm.TCP(M, Q.set_axis(list("abc"))), "a, b, c"),
        (lambda: tm.TCP(M.rename(columns={"oil": "wood"}), Q), "oil, wood"),
        (lambda: tm.TCP(M, Q.rename({"oil": "gas"})), "'gas' twice"),
        (lambda: tm.TEiCP(M, M.rename(index={"oil": "x"}, columns={"oil": "x"})), "oil, x"),
        (lambda: tm.MCP(["x"], ["x"], upper=pd.Series({"y": 1})), "y"),
        (lambda: tm.solve(tm.TCP(M, Q), x0=X.rename({"oil": "wood"})), "oil, wood"),
        (lambda: tm.sweep(tm.TCP(M, Q), {"q": M.rename(columns={"oil": "wood"})}), "oil, wood"),
        (lambda: tm.Game([M, M.rename(columns={"oil": "wood"})]), "oil, wood"),
    ],
)
def test_labels_that_do_not_match_are_refused(make, culprit):
    with pytest.raises(tm.InputError, match=culprit):
        make()


def test_several_tensors():
    B = pd.DataFrame(np.diag([1.0, 2, 4]), GOODS, GOODS)
    expected = tm.spectrum(tm.TEiCP(M.to_numpy(), B.to_numpy())).eigenvalues
    for other in (B.loc[OTHER, THIRD], tm.Tensor(B.loc[OTHER, THIRD])):
        found = tm.spectrum(tm.TEiCP(M, other))
        assert found.eigenvalues == pytest.approx(expected)
        assert list(found.pairs[0].values) == GOODS
    assert ((tm.Tensor(M) + B.loc[OTHER, OTHER]).to_array() == (M + B).to_numpy()).all()
    assert tm.Tensor(M).apply(X[OTHER]).tolist() == (-Q).tolist()
    factored = tm.Tensor.from_factors([1, 1, 1], [M, B.loc[OTHER, THIRD]])
    assert (factored.to_array() == (M @ B.T).to_numpy()).all()
    graph = tm.adjacency_tensor([("gas", "oil")], weights=[7]) * 1
    assert (tm.Tensor(M.loc[["oil", "gas"], ["oil", "gas"]]) + graph)[0, 1] == 7


def test_rows_bounds_and_parameters_of_an_mcp():
    rows = pd.Series({good: f"{good} - demand" for good in OTHER})
    problem = tm.MCP(rows, GOODS, upper=X[THIRD], parameters=pd.Series({"demand": 0.5}))
    assert is_planted(tm.solve(problem.at(pd.Series({"demand": 9}))))
    partly = tm.MCP(rows, GOODS, lower=X[["oil"]], parameters={"demand": 0})
    assert partly.lower.tolist() == [0, 0, 3]


def test_points():
    problem = tm.TCP(M, Q)
    assert not problem.evaluate(X[OTHER]).any()
    assert tm.backward_error(problem, X[OTHER]) == 0
    turned = tm.solve(tm.TCP(M.loc[OTHER, OTHER], Q))
    assert tm.backward_error(problem, turned) < 1e-15
    pair = tm.solve(eigen := tm.TEiCP(M))
    assert tm.backward_error(eigen, pd.Series(pair.values)[OTHER], pair.eigenvalue) < 1e-12
    roots = tm.MCP(["x^2 - 1", "y^2 - 4"], ["x", "y"], lower=None)
    start = pd.Series({"y": 3.0, "x": -3.0})
    assert tm.solve(roots, x0=start).x == pytest.approx([-1, 2])
    found = tm.multistart(roots, pd.DataFrame([start, start]))
    assert [(s.x.round(9).tolist(), s.hits) for s in found] == [([-1, 2], 2)]


def test_sweeps():
    both = np.array([X, 2 * X])
    for rows in (pd.DataFrame([Q, 2 * Q])[OTHER], [Q[OTHER], 2 * Q[THIRD]]):
        assert tm.sweep(tm.TCP(M, Q), {"q": rows}).x == pytest.approx(both)
    problem = tm.MCP(["x - a - b"], ["x"], parameters={"a": 0, "b": 0})
    a, b = pd.Series({"low": 1, "high": 2}), pd.Series({"high": 20, "low": 10})
    assert tm.sweep(problem, {"a": a, "b": b})["x"] == pytest.approx([11, 22])
    assert tm.sweep(problem, pd.DataFrame({"b": [10, 20], "a": [1, 2]}))["x"] == pytest.approx(
        [11, 22]
    )


def test_payoffs():
    game = tm.Game([M, (-M).loc[OTHER, THIRD]])
    assert (game.payoffs[1] == -M.to_numpy()).all()


def test_labels_reach_the_file(tmp_path):
    tm.save(tm.TCP(M, Q[OTHER]), tmp_path / "market.json")
    assert is_planted(tm.solve(tm.load(tmp_path / "market.json")))


def test_labels_match_apart_from_case_and_spacing():
    assert is_planted(tm.solve(tm.TCP(M, Q[OTHER].rename(lambda name: f" {name.upper()}"))))


@pytest.mark.parametrize("convert", [lambda frame: frame, tm.Tensor])
def test_equation_labels_order_other_matrices_and_later_vectors(convert):
    A, q = M.set_axis(list("uvw")), Q.set_axis(list("uvw"))[["w", "u", "v"]]
    problem = tm.TCP(convert(A), [0, 0, 0])
    assert is_planted(tm.solve(problem.at({"q": q})))
    assert is_planted(tm.sweep(problem, {"q": pd.DataFrame([q])})[0])
    B = (np.eye(3) + 0 * A).loc[["v", "w", "u"], OTHER]
    assert (tm.TEiCP(convert(A), convert(B)).B.to_array() == np.eye(3)).all()


def test_weights_are_matched_to_index_of_edges():
    edges = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"]}, ["first", "second"])
    tensor = tm.adjacency_tensor(edges, weights=pd.Series({"second": 2, "first": 7}))
    assert (tensor[0, 1], tensor[1, 2]) == (7, 2)


def test_masked_row_in_list_is_rejected():
    with pytest.raises(tm.InputError, match="masked"):
        tm.Tensor([np.array([1, 2]), np.ma.array([3, 4], mask=[0, 1])])


TAXED = tm.MCP(["x - tax - fee"], ["x"], parameters={"tax": 0, "fee": 0})
TAXES = pd.Series({"high": 30, "base": 1})


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (TAXES.to_frame("tax"), {"scenario": ["high", "base"]}),
        ({"tax": TAXES.to_dict()}, {"scenario": ["high", "base"]}),
        ({"tax": TAXES, "fee": {"base": 0, "high": 0}}, {"scenario": ["high", "base"]}),
        ({"tax": TAXES.set_axis([2040, 2030]).rename_axis("year")}, {"year": [2040, 2030]}),
        ({"tax": TAXES.rename_axis("tax")}, {"tax_label": ["high", "base"]}),
        (
            {"tax": TAXES.set_axis(pd.MultiIndex.from_tuples([("a", 1), ("a", 2)], names=[*"uv"]))},
            {"u": ["a", "a"], "v": [1, 2]},
        ),
        ({"tax": TAXES.reset_index(drop=True)}, {}),
    ],
)
def test_sweep_keeps_scenario_labels(values, expected):
    frame = tm.sweep(TAXED, values).to_frame()
    assert frame.loc[:, :"tax"].to_dict("list") == expected | {"tax": [30, 1]}


def test_grid_sweep_keeps_labels_of_each_list():
    result = tm.sweep(TAXED, {"tax": TAXES, "fee": [0, 5]}, grid=True)
    assert result.to_dict()["scenarios"] == {"tax_scenario": ["high", "high", "base", "base"]}
    assert result["x"] == pytest.approx([30, 35, 1, 6]) and "high" in repr(result)
