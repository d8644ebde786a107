import differential
import pytest
from differential import Referee

import tcpmodel as tm


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(54), 90111])  # the last: a game with rows of roundoff
def test_z3_confirms_every_claim(seed, monkeypatch):
    monkeypatch.setattr(differential, "MILLISECONDS", (100, 100))
    assert Referee(seed).run().false == []


def test_the_referee_can_object():
    """Seed 0 is a TCP. The answers to other problems are passed off as its own."""
    referee = Referee(0)
    n = referee.case.problem.dim
    identity = [[int(i == j) for j in range(n)] for i in range(n)]
    stranger = tm.solve_all(tm.SparsestTCP(identity, [-7.3] * n))
    referee.check_result(stranger[0])
    referee.check_result(tm.solve(tm.TCP([[-1]], [-1])))
    referee.check_complete(tm.solve_all(tm.TCP([[-1]], [-1])))
    referee.check_continuum(stranger)
    assert {"solved", "no-solution", "proved", "continuum"} <= set(referee.false)
