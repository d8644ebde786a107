"""Every phase keeps the time limit, on clocks that the tests control."""

import time

import numpy as np
import pytest

import tcpmodel as tm
from tcpmodel.arithmetic import numbers


def shifted_product(n):
    names = [f"x{i}" for i in range(n)]
    return tm.PCP(["*".join(names) + " - 2", *(f"{name} - 1" for name in names[1:])], names, 1)


def test_a_product_that_is_too_long_to_shift_is_searched():
    found = tm.solve_all(shifted_product(22))
    assert found.completeness == "unknown" and found[0].x.tolist() == [2] + [1] * 21


@pytest.mark.parametrize(
    "work",
    [
        lambda A: tm.solve_all(tm.TCP(A, np.ones(4)), time_limit=1).reason,
        lambda A: tm.solve_all(tm.TEiCP(A), time_limit=1).reason,
        lambda A: tm.solve(tm.TCP(A, -np.ones(4)), "ipopt", via="pyomo", time_limit=1).message,
        lambda A: tm.solve_all(tm.Game(A.reshape(4, 8, 8, 8, 8)), time_limit=1).reason,
    ],
)
def test_building_a_model_keeps_the_time_limit(work, monkeypatch):
    """On a clock that runs out while the entries are being converted, the rest are left alone."""
    now, converted, paced = [0.0], [], numbers.paced

    def watched(items):
        for item in paced(items):
            converted.append(item)
            now[0] = 100.0 * (len(converted) >= 100)
            yield item

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(numbers, "paced", watched)
    assert "time limit" in work(np.random.default_rng(0).normal(size=(4,) * 7))
    assert 100 <= len(converted) < 3_000


def test_shifting_and_classifying_keep_the_time_limit(monkeypatch):
    from tcpmodel.arithmetic import expansion
    from tcpmodel.classification import entrywise

    problem, products, product = shifted_product(16), [], expansion._product
    monkeypatch.setattr(expansion, "_product", lambda a, b: products.append(a) or product(a, b))
    assert "time limit" in tm.solve_all(problem, time_limit=0).reason
    assert len(products) < 2**16 / 10
    monkeypatch.setattr(entrywise, "sum_duplicates", None)  # the costly tests must not be reached
    verdicts = tm.classify(np.random.default_rng(0).normal(size=(3,) * 9), time_limit=0)
    assert verdicts["nonnegative"].holds is False and "time limit" in verdicts["sun_2_3"].reason


def test_an_extreme_eigenvalue_names_the_limit_that_cut_its_search_short():
    problem = tm.TEiCP(np.ones((3, 3)) - 4 * np.eye(3)[::-1], cone=tm.Free(3))
    result = tm.solve(problem, which="largest", max_iter=0, x0=[1, 1, 1])
    assert result.solved and result.extreme is None and "iteration limit" in result.message
