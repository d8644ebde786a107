"""Every claim about a small problem, checked by z3.

The tests run a few seeds. For more: python tests/differential.py FIRST LAST [FAMILY...]
With names of families, only their seeds in that range are run.
"""

import argparse
import sys
from collections import Counter
from fractions import Fraction
from itertools import combinations
from math import prod
from types import SimpleNamespace

import numpy as np
import z3
from exact_case import real
from exact_problems import FAMILIES, case

import tcpmodel as tm

MILLISECONDS = (100, 100, 100, 100, 1000)  # for one question; undecided counts as no check
CLOSE, ROUNDING = Fraction(1, 10**6), Fraction(1, 10**15)
NOISE = Fraction(
    1, 10**14
)  # The verifier lets a row of noise miss by 16 roundings for each variable.
NAMED = ("smoothing", "semismooth", "huber", "sqp", "ipopt")


def coordinates(result):
    point = result.x if result.eigenvalue is None else np.append(result.x, result.eigenvalue)
    return [*map(Fraction, point.tolist())]


class Referee:
    """`tally` counts what was confirmed or left undecided, and `false` lists the false claims."""

    def __init__(self, seed):
        self.seed, self.case = seed, case(seed)
        self.tally, self.false = Counter(), []

    def ask(self, *conditions, problem=None):
        """z3's speed depends on the order of the unknowns, so it gets a few."""
        for attempt, milliseconds in enumerate(MILLISECONDS):
            solver = z3.Then("simplify", "propagate-values", "solve-eqs", "qfnra-nlsat").solver()
            solver.set(timeout=milliseconds, shuffle_vars=attempt > 0, seed=attempt)
            solver.add(*(problem or self.case.is_solution), *conditions)
            if (answer := solver.check()) != z3.unknown:
                break
        return answer, solver

    def values(self, model):
        """Irrational ones to 110 digits."""
        values = [model.eval(x, model_completion=True) for x in self.case.unknowns]
        return [(v.approx(110) if z3.is_algebraic_value(v) else v).as_fraction() for v in values]

    def record(self, claim, true, false):
        self.tally[claim, "FALSE" if false else "confirmed" if true else "undecided"] += 1
        self.false += [claim] * bool(false)

    def expect(self, claim, wanted, *conditions, problem=None):
        answer, solver = self.ask(*conditions, problem=problem)
        self.record(claim, answer == wanted, answer not in (wanted, z3.unknown))
        return solver.model() if answer == z3.sat else None

    def within(self, point, radii, unknowns=None):
        bounds = zip(unknowns or self.case.unknowns, point, radii, strict=True)
        return z3.And(*(z3.And(real(c - r) <= x, x <= real(c + r)) for x, c, r in bounds))

    def close_to(self, result, share=CLOSE, rounding=ROUNDING):
        """Each component to six digits, or to within rounding of the largest."""
        point = self.case.rescaled(coordinates(result), 1)
        floor = rounding * max(map(abs, point)) or rounding
        return self.within(point, [max(share * abs(c), floor) for c in point])

    def check_result(self, result):
        if result.status == "no-solution":
            self.expect("no-solution", z3.unsat)
        if not result.solved:
            return
        if self.case.neighbour and not result.certified:
            neighbour = self.case.neighbour(coordinates(result))
            self.expect("solved", z3.sat, self.close_to(result), problem=neighbour)
            return
        model = self.expect("solved", z3.sat, self.close_to(result))
        if not result.certified:
            self.tally["radius", "none"] += 1
        elif model is not None:
            self.check_radius(result, self.values(model))
        if result.sparsest is not None:
            zeros = combinations(self.case.unknowns, len(result.x) - result.nonzeros + 1)
            sparser = z3.Or([z3.And([x == 0 for x in some]) for some in zeros])
            self.expect("sparsest", z3.unsat if result.sparsest else z3.sat, sparser)

    def check_suspect(self, point):
        if tm.backward_error(self.case.problem, point) <= 1e-9:
            suspect = SimpleNamespace(x=point, eigenvalue=None)
            self.expect("accepted", z3.sat, self.close_to(suspect, rounding=NOISE))
        else:
            self.tally["suspect", "refused"] += 1

    def check_radius(self, result, solution):
        """The solution that z3 has shown may do. On a continuum a nearer one must be asked for."""
        point, radius = coordinates(result), Fraction(result.radius)
        pairs = zip(self.case.rescaled(solution, 2), point, strict=True)
        if max(abs(exact - given) for exact, given in pairs) <= radius:
            return self.record("radius", True, False)
        user, extra = self.case.unknowns, []
        if self.case.growth is not None:
            (*x, lam), t = user, z3.Real("scale")
            user = [*(t * v for v in x), prod([t] * self.case.growth) * lam]
            extra = [t > 0, t * t * sum(v * v for v in x) == 1]
        near = self.within(point, [radius] * len(point), user)
        return self.expect("radius", z3.sat, self.close_to(result), near, *extra)

    def other_than(self, model):
        return z3.Or([x != model.eval(x, model_completion=True) for x in self.case.unknowns])

    def check_complete(self, found):
        """Each listed point has a solution of its own next to it, and there is no other."""
        taken = []
        for result in found:
            model = self.expect("listed once", z3.sat, self.close_to(result), *taken)
            if model is None:
                return
            taken.append(self.other_than(model))
        self.expect(found.completeness, z3.unsat, *taken)

    def check_extreme(self, found):
        """If the solutions are bounded, the smallest box around the extreme ones holds them all."""
        if "unbounded" in found.reason:
            return
        points = np.array(
            [coordinates(result) for result in found] or [[0] * len(self.case.unknowns)]
        )
        centre = (points.max(axis=0) + points.min(axis=0)) / 2
        radii = (points.max(axis=0) - points.min(axis=0)) / 2 + CLOSE * abs(points).max(axis=0)
        self.expect("extreme", z3.unsat, z3.Not(self.within(centre, radii)))

    def check_continuum(self, found):
        """Two solutions agree to 100 digits, which isolated ones of such data cannot."""
        unsure = not found.solutions
        for result in found:
            answer, solver = self.ask(self.close_to(result))
            if answer == z3.sat:
                model = solver.model()
                point = self.values(model)
                beside = self.within(point, [Fraction(1, 10**100)] * len(point))
                answer, _ = self.ask(beside, self.other_than(model))
            if answer == z3.sat:
                return self.record("continuum", True, False)
            unsure |= answer == z3.unknown
        return self.record("continuum", False, not unsure)

    def run(self):
        problem, seed = self.case.problem, self.seed
        found = tm.solve_all(problem, seed=seed)
        suited = [name for name in NAMED if name in tm.solver_names(problem)]
        named = suited[seed // len(FAMILIES) % len(suited)]
        self.tally["solver", named] += 1
        results = [tm.solve(problem, seed=seed), tm.solve(problem, named)]
        results += [*tm.multistart(problem, 8, seed=seed), *found[:8]]
        distinct = {(r.status, r.sparsest, *coordinates(r)): r for r in results}
        for result in distinct.values():
            self.check_result(result)
        for point in self.case.suspects:
            self.check_suspect(point)
        assert (found.isolated is True) == (found.completeness != "unknown")
        if found.completeness != "unknown":
            self.check_complete(found)
        elif found.isolated is False:
            if found.extreme:
                self.check_extreme(found)
            self.check_continuum(found)
        else:
            self.tally["solve_all", "unknown"] += 1
        self.tally["solve", results[0].status] += 1
        return self


if __name__ == "__main__":
    names = [family.__name__ for family in FAMILIES]
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"families: {sorted(set(names))}")
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int, help="is not included")
    parser.add_argument("families", nargs="*")
    given, total = parser.parse_args(), Counter()
    if strangers := set(given.families) - set(names):
        parser.error(f"unknown family {', '.join(strangers)}")
    seeds = range(given.first, given.last)
    seeds = [seed for seed in seeds if names[seed % len(names)] in (given.families or names)]
    if not seeds:
        parser.error("no seed in that range belongs to those families")
    for seed in seeds:
        referee = Referee(seed).run()
        total += referee.tally
        if referee.false:
            print(f"seed {seed}: false {', '.join(referee.false)}", flush=True)
    for (claim, outcome), count in sorted(total.items()):
        print(f"{claim:12} {outcome:14} {count}")
    sys.exit(any(outcome == "FALSE" for _, outcome in total))
