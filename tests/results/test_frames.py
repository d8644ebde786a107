"""Answers as pandas tables, and sensitivities by name."""

import copy
import csv
import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
import sympy
from pytest import approx

import tcpmodel as tm

ANSWERS = {
    "result": lambda: tm.solve(tm.load("hu-3")),
    "solutions": lambda: tm.solve_all(tm.TCP([[-1]], [2])),
    "spectrum": lambda: tm.spectrum(tm.TEiCP([[2, -1], [-1, 3]])),
    "sweep": lambda: tm.sweep(tm.TCP([[-1]], [1]), {"q": [[1], [-1]]}),
    "study": lambda: tm.study(["hu-3"], ["spp"]),
}


@pytest.mark.parametrize("kind", ANSWERS)
def test_a_frame_holds_what_the_csv_does(kind):
    answer = ANSWERS[kind]()
    frame, read = answer.to_frame(), pd.read_csv(io.StringIO(answer.to_csv()))
    assert list(frame.columns) == list(read.columns) and len(frame) == len(read) > 0
    numbers = read.dropna(axis=1, how="all").select_dtypes("number")
    assert np.allclose(frame[numbers.columns], numbers, equal_nan=True)


def test_a_name_is_not_escaped_as_it_is_for_a_spreadsheet():
    problem = tm.TCP(pd.DataFrame([[1]], ["-a"], ["-a"]), [-1])
    assert tm.solve(problem).to_frame()["variable"].tolist() == ["-a"]


@pytest.mark.parametrize("name", ["\tgas", "\rgas", "\ngas", " \tgas", "=gas", " @gas", "＝gas"])
def test_csv_escapes_name_that_spreadsheet_may_not_take_as_text(name):
    problem = tm.TCP(np.eye(2), pd.Series({name: -1, "coal-2": -1}))
    rows = csv.reader(io.StringIO(tm.solve(problem).to_csv(), newline=""))
    assert [row[0] for row in rows] == ["variable", f"'{name}", "coal-2"]


def test_without_pandas_the_extra_is_named(monkeypatch):
    result = tm.solve(tm.TCP([[1]], [-1]))
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(tm.InputError, match=r"\[pandas\]"):
        result.to_frame()


def test_sensitivities_go_by_name_and_stay_arrays():
    x, (a, b) = sympy.IndexedBase("x"), sympy.symbols("a b")
    problem = tm.MCP({x[1]: x[1] - 3 * b, x[0]: x[0] - 2 * a}, parameters={a: 1, b: 1})
    result = tm.solve(problem)
    one, both = (tm.sensitivity(problem, result, names) for names in (a, [a, b]))
    assert one[x[0]] == one["x[0]"] == one[1] == approx(2) and one[x] == approx([2, 0])
    assert both[x[1], b] == approx(3) and both[:, "a"] == approx([0, 2])
    assert type(2 * one) is np.ndarray and isinstance(one.sum(), float)
    with pytest.raises(tm.InputError, match="no variable y"):
        one["y"]


@pytest.mark.parametrize(
    "duplicate",
    [lambda a: pickle.loads(pickle.dumps(a)), copy.copy, copy.deepcopy, lambda a: a.copy()],
)
def test_copied_sensitivities_keep_their_names(duplicate):
    problem = tm.MCP({"x": "x - 2*a", "y": "y - 3*b - a"}, parameters={"a": 1, "b": 1})
    original = tm.sensitivity(problem, tm.solve(problem), ["a", "b"])
    duplicated = duplicate(original)
    assert duplicated["y", "b"] == approx(3) and duplicated["x"] == approx([2, 0])
    assert duplicated.T["a", "y"] == approx(1) and not np.shares_memory(original, duplicated)
