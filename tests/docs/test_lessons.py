"""The lessons and their model answers run, and give what their text says."""

import runpy
from types import SimpleNamespace

import jupytext
import numpy as np
import pytest
from pytest import approx
from reference import ROOT

FOLDER = ROOT / "examples"
pytestmark = pytest.mark.usefixtures("clean_slate")


def lesson_and_answers(number):
    (lesson,) = FOLDER.glob(f"{number}_*.py")
    paths = lesson, FOLDER / "answers" / lesson.name
    assert not any("assert" in path.read_text("utf-8") for path in paths)
    assert {cell.cell_type for cell in jupytext.read(lesson).cells} == {"code", "markdown"}
    return [SimpleNamespace(**runpy.run_path(str(path))) for path in paths]


def rates(study):
    return {entry["solver"]: entry["converged_rate"] for entry in study.summary}


def test_complementarity():
    lesson, answers = lesson_and_answers(1)
    assert lesson.comparison.message == "All agree." and lesson.error == approx(0.82 / 20.82)
    assert lesson.comparison.results["ipopt"].x == approx([2, 1])
    assert (answers.swept["x2"] > 0).tolist() == [True, True, True, False, False]
    assert answers.same.x == approx([2, 1]) and answers.error == 1


def test_sparse_solutions():
    lesson, answers = lesson_and_answers(2)
    assert lesson.by_hand == approx([1 / 2 - 11 / 60, 1 - 7 / 24])
    assert lesson.left.trace[1].x == approx(lesson.by_hand)
    assert lesson.left.sparsest and lesson.right.x == approx([1, 0.5])
    assert [round(s.x.sum(), 2) for s in lesson.solutions] == [1, 0.92] and lesson.result.sparsest
    assert answers.mu == approx([1, 0.5]) and answers.rows.min() >= 0 and answers.error == 1


@pytest.mark.slow
def test_three_methods():
    lesson, answers = lesson_and_answers(3)
    assert lesson.semismooth.trace[1].x[0] == approx(lesson.by_hand) == approx(2.127, abs=1e-3)
    assert lesson.continuation.trace[1].x[0] == approx(1.3297, abs=1e-4)
    for result in lesson.degenerate.results.values():  # the straight lines
        slopes = np.diff(np.log([step.residual for step in result.trace[5:]]))
        assert len(slopes) > 10 and slopes == approx(np.log(8 / 27), abs=0.05)
    found = rates(lesson.outcome)
    assert found.pop("continuation") == 1 > max(found.values())
    assert np.diff([step.parameter for step in lesson.along.trace]).max() > 0.01
    assert answers.factor == approx(8 / 27, abs=1e-3) and answers.rises.any()


def test_pareto_spectrum():
    lesson, answers = lesson_and_answers(4)
    assert lesson.small.eigenvalues == approx([(5 - 5**0.5) / 2, 2, 3])
    assert [len(lesson.pairs), len(lesson.by_ascent), len(lesson.by_newton)] == [7, 3, 7]
    assert lesson.quadratic.eigenvalues.round(2).tolist() == [-46.32, 0.79, 0.8, 1.61]
    assert (1 - answers.p) ** answers.starts <= 0.01 and len(answers.positive) == 1
    assert answers.roots[0] == approx(lesson.quadratic.eigenvalues[0])


def test_game():
    lesson, answers = lesson_and_answers(5)
    assert lesson.result.x == approx(0.5)
    assert (len(lesson.equilibria), lesson.equilibria.completeness) == (7, "proved")
    assert answers.losses == approx([0] * 5 + [0.75]) and answers.nobody == approx(0.25 ** (4 / 3))
    assert (answers.free.isolated, answers.free.completeness) == (False, "unknown")


@pytest.mark.slow
def test_own_solver():
    lesson, answers = lesson_and_answers(6)
    assert lesson.points[1] == approx([1.16, 1.1]) and lesson.comparison.verdict == "agree"
    assert lesson.careless.outcome == "rescued"
    assert list(lesson.outcome.conflicts) == ["Tiny pressures"]
    assert answers.below < 1e-9 < 0.1 < answers.above and rates(answers.outcome) == {"scaled": 1}


def test_market():
    lesson, answers = lesson_and_answers(7)
    assert lesson.share == approx(0.5 / 1.7) == approx(answers.quotient, rel=1e-4)
    assert lesson.result.certified and lesson.swept.marks.count("support") >= 2
    assert lesson.swept[lesson.x] == approx(lesson.swept_again[lesson.m.x], abs=1e-7)
    assert answers.best == approx(1.25) and answers.closed.F[0] == approx(0.5)


def test_pivoting():
    lesson, answers = lesson_and_answers(8)
    assert lesson.rope.solved and 0 < lesson.rope.nonzeros < lesson.n
    assert [step.residual for step in lesson.result.trace[1:]] == approx([5, 3, 0])
    assert "ray" in lesson.on_a_ray.message and "x0" not in lesson.on_a_ray.message
    assert lesson.proof.status == "no-solution" and answers.result.x == approx([2.5, 0])
    assert answers.counts == [2**n for n in range(2, 9)]


def test_cones():
    lesson, answers = lesson_and_answers(9)
    takes_off, sticks, slides = lesson.results.values()
    assert not takes_off.x.any() and abs(sticks.F).max() < 1e-9
    assert slides.x == approx([3, -1.8, -2.4]) and lesson.sliding.outcome == "converged"
    assert answers.sticks == [True, True, False, False]
    assert answers.impulse == approx([1, -0.3, -0.4])


def test_firms():
    lesson, answers = lesson_and_answers(10)
    assert lesson.free.x == approx([4, 3]) and lesson.capped.x == approx([3, 2, 3])
    assert [own.objective for own in lesson.capped.agents.values()] == approx([18, 10])
    assert lesson.swept["emissions.price"][26:] == approx(0, abs=1e-9)
    assert lesson.led.x == approx([6, 2]) and lesson.led.objective == approx(18)
    assert [own.objective for own in answers.taxed.agents.values()] == approx([9, 4])
    assert answers.with_duty.x[:2] == approx([3, 3.5])
    assert sorted(found["x"] for found in answers.listed) == [3]


@pytest.mark.parametrize("path", sorted(FOLDER.glob("[a-z]*.py")), ids=lambda path: path.stem)
def test_further_examples(path):
    runpy.run_path(str(path))  # each asserts its own answers
