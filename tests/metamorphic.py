"""Claims about problems of known truth, after transformations that do not change that truth.

A seed picks a problem and a presentation: scale factors of up to 1e±8 for the variables, the rows
and the objective, a constant in the objective, a permutation, a coupled system around the problem,
and whether F is a Python function. The tests run a few seeds. For more:
python tests/metamorphic.py FIRST LAST
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace

import mpmath
import numpy as np
import sympy
from scipy import sparse

import tcpmodel as tm

TOL = 1e-9
EXTRA_VARIABLE_COUNTS = (0, 0, 0, 30, 150, 400, 2000)
MAX_ITER = 60  # It bounds the search in a problem without a solution.
NUMPY = SimpleNamespace(exp=np.exp, tanh=np.tanh, number=float)
SYMPY = SimpleNamespace(exp=sympy.exp, tanh=sympy.tanh, number=sympy.Rational)


@dataclass(frozen=True)
class System:
    """`build_rows(x, library)` gives F. `distance` is to the solutions, and None without any."""

    build_rows: Callable
    lower: Sequence
    solutions: Sequence = ()
    spurious_points: Sequence = ()
    distance: Callable | None = None


def build_ring(size, demand, power=1, lower=None):
    """Return a network with a supply of 1, which has a solution only if the demand equals it."""

    def build_rows(x, library):
        differences = [(x[i] - x[i - 1], x[i] - x[(i + 1) % size]) for i in range(size)]
        rows = [sum(d + (d**power if power > 1 else 0) for d in pair) for pair in differences]
        rows[0] -= 1
        rows[size // 2] += library.number(demand)
        return rows

    drop = 0.5 if power == 1 else max(np.roots([1, 0, 1, -0.5]).real)
    profile = drop * np.abs(np.arange(size) - size // 2)
    if demand == "1":
        points = [profile, profile + 1000]
        return System(build_rows, [lower] * size, points, (), lambda x: np.ptp(x - profile) / size)
    return System(build_rows, [lower] * size, (), [profile + level for level in (1, 1e9, 1e15)])


SYSTEMS = [
    System(
        lambda x, _: [x[0] ** 2 - x[1] ** 2 - 5, x[1] ** 2 - 4],
        [0, 0],
        solutions=[[3, 2]],
        distance=lambda x: np.abs(x - [3, 2]).max(),
    ),
    System(  # a double root
        lambda x, _: [(x[0] - 3) ** 2, x[1] - x[0]],
        [None, None],
        solutions=[[3, 3]],
        distance=lambda x: np.abs(x - 3).max(),
    ),
    System(  # x[1] = F[1] = 0
        lambda x, library: [library.exp(x[0] - 1) - 1 + x[1], x[0] + 2 * x[1] - 1],
        [0, 0],
        solutions=[[1, 0]],
        distance=lambda x: min(
            np.abs(x - [1, 0]).max(),
            abs(x[0] + 2 * x[1] - 1) + abs(x[1] - 1 + np.exp(x[0] - 1)) * (x[0] > 0),
        ),
    ),
    System(  # a segment of solutions
        lambda x, _: [x[0] + x[1] - 2, 3 * (x[0] + x[1] - 2)],
        [0, 0],
        solutions=[[1, 1], [2, 0]],
        distance=lambda x: abs(x.sum() - 2),
    ),
    build_ring(12, "1"),
    build_ring(140, "1", lower=0),
    build_ring(120, "1", power=3),
    System(
        lambda x, _: [x[0] - x[1] - 1, x[1] - x[0] - 1],
        [0, 0],
        spurious_points=[[level, level] for level in (1e10, 1e14, 1e18)],
    ),
    System(lambda x, _: [(x[0] - 10**9) ** 2 + 1], [None], spurious_points=[[1e9], [1e9 + 0.25]]),
    System(  # 3 F[0] + F[1] = x[1]^3, and x[1] = 0 makes F[0] = -1.
        lambda x, _: [x[0] ** 2 * x[1] - 1, x[1] ** 3 - 3 * x[0] ** 2 * x[1] + 3],
        [0, 0],
        spurious_points=[[2.0**k, 2.0 ** (-2 * k)] for k in (6, 9, 20)],
    ),
    System(lambda x, library: [library.tanh(x[0]) - 1], [0], spurious_points=[[12], [25], [1e4]]),
    System(
        lambda x, library: [x[1] - 1 - library.exp(-x[0]), 1 - x[1]],
        [None, None],
        spurious_points=[[25, 1], [50, 1], [1e4, 1]],
    ),
    build_ring(12, "0.999"),
    build_ring(300, "0.9"),
    build_ring(160, "0.99999", lower=0),
    build_ring(150, "0.9999", power=3),
]


@dataclass(frozen=True)
class Minimization:
    """A program with all its local minima, and some KKT points that are none."""

    build_objective: Callable
    bounds: Sequence
    minima: Sequence
    non_minima: Sequence
    build_constraints: Callable = lambda x: []  # Each is >= 0.


MINIMIZATIONS = [
    Minimization(lambda x: -3 * (x[0] - 1) ** 2, [(0, 2)], [[0], [2]], [[1]]),
    Minimization(lambda x: (x[0] - 1) * (x[1] - 1), [(0, 2)] * 2, [[0, 2], [2, 0]], [[1, 1]]),
    Minimization(
        lambda x: (x[0] - 10**6) ** 2 + (x[1] - 1) ** 3 + (x[1] - 1) ** 4,
        [(0, None)] * 2,
        [[1e6, 0.25]],
        [[1e6, 1]],
    ),
    Minimization(
        lambda x: -x[0] * x[1] * x[2],
        [(0, None)] * 3,
        [[1, 1, 1]],
        [[0, 0, 0], [0, 0, 1], [0, 0, 3]],
        lambda x: [3 - x[0] - x[1] - x[2]],
    ),
    Minimization(lambda x: (x[0] - 2) ** 4 + x[1] ** 2, [(None, None)] * 2, [[2, 0]], []),
    Minimization(lambda x: x[0] ** 2 - x[1] ** 4, [(-1, 1)] * 2, [[0, 1], [0, -1]], [[0, 0]]),
    Minimization(
        lambda x: x[0] ** 2 + x[1] ** 2 - 3 * x[0] * x[1], [(0, 1)] * 2, [[1, 1]], [[0, 0]]
    ),
    Minimization(  # The top of the circle is a maximum along it.
        lambda x: x[1],
        [(-2, 2)] * 2,
        [[0, -1]],
        [[0, 1]],
        lambda x: [1 - x[0] ** 2 - x[1] ** 2, x[0] ** 2 + x[1] ** 2 - 1],
    ),
]


class Trial:
    """One seed. `false_claims` lists what was wrongly claimed, and `tally` counts the rest."""

    def __init__(self, seed, max_extra_variables=2000):
        self.rng = np.random.default_rng(seed)
        self.seed, self.tally, self.false_claims = seed, Counter(), []
        self.extra_count = min(int(self.rng.choice(EXTRA_VARIABLE_COUNTS)), max_extra_variables)
        self.is_exact, self.max_exponent = self.rng.random() < 0.5, self.rng.choice([0, 3, 8])
        self.description = (
            f"{self.extra_count} extra, exact={self.is_exact}, 1e±{self.max_exponent}"
        )

    def run(self):
        """Take the seed's case from all systems, programs, agents and eigenproblems in turn."""
        checks = [(self.check_system, system) for system in SYSTEMS]
        checks += [(self.check_minimization, case) for case in MINIMIZATIONS]
        checks += [(self.check_extreme_eigenvalue, None)] * 3
        check, case = checks[self.seed % len(checks)]
        self.description = f"case {self.seed % len(checks)}, {self.description}"
        with np.errstate(all="ignore"):
            check(case)
        return self

    def record(self, claim, is_true):
        self.tally[claim, "true" if is_true else "FALSE"] += 1
        self.false_claims += [] if is_true else [claim]

    def draw_factors(self, count):
        """Return powers of ten as fractions, or rounded floats of those magnitudes."""
        exponents = self.rng.uniform(-self.max_exponent, self.max_exponent, count)
        if self.is_exact:
            return [sympy.Integer(10) ** round(exponent) for exponent in exponents]
        return [sympy.Float(0.7 * 10**exponent) for exponent in exponents]

    def check_system(self, system):
        """The extra variables u solve a regular chain whose first row depends on x[0].

        That row is also added to the system's first row, which couples the two both ways.
        """
        n, size = len(system.lower), len(system.lower) + self.extra_count
        units, weights = self.draw_factors(n), self.draw_factors(n)
        float_units, order = np.array(units, float), self.rng.permutation(size)
        chain = sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(size - n or 2,) * 2)

        def build_core_rows(y, library, factors):
            x = [unit * value for unit, value in zip(factors[0], y[:n], strict=True)]
            rows = list(system.build_rows(x, library))
            coupling = [3 * y[n] - y[n + 1] - 1 - x[0]] if size > n else []
            rows[0] += sum(coupling)
            return [weight * row for weight, row in zip(factors[1], rows, strict=True)] + coupling

        def evaluate(z):
            y = z[np.argsort(order)]
            factors = float_units, np.array(weights, float)
            rest = (chain @ y[n:] - 1)[1:] if size > n else []
            return np.append(build_core_rows(y, NUMPY, factors), rest)[order]

        def lift(x):
            rhs = 1 + x[0] * np.eye(1, size - n)[0]
            extra = sparse.linalg.spsolve(chain.tocsc(), rhs) if size > n else []
            return np.append(np.array(x) / float_units, extra)[order]

        names = [f"y{i}" for i in range(size)]
        rows = build_core_rows(sympy.symbols(names[: n + 2]), SYMPY, (units, weights))
        rows += [
            f"3*y{i} - y{i - 1} - 1" + (f" - y{i + 1}" * (i + 1 < size)) for i in range(n + 1, size)
        ]
        lower = np.array([*system.lower, *[None] * (size - n)])[order].tolist()
        problem = tm.MCP([rows[i] for i in order], [names[i] for i in order], lower)
        if self.rng.random() < 0.3:
            self.description += ", function"
            pattern = sparse.csr_array(
                problem.jacobian(self.rng.uniform(1, 2, size) * np.abs(lift(np.ones(n))))
            )
            problem = tm.MCP.from_function(
                evaluate, size, sparsity=pattern if size > 100 else None, lower=lower
            )
        for x in system.spurious_points:
            self.record("spurious point rejected", tm.backward_error(problem, lift(x)) > TOL)
        for x in system.solutions:
            is_accepted = tm.backward_error(problem, lift(x)) <= TOL
            self.tally["true solution", "accepted" if is_accepted else "REJECTED"] += 1
        result = tm.solve(problem, max_iter=MAX_ITER, seed=self.seed)
        self.tally[
            "solve", f"{result.status} of {'solvable' if system.distance else 'unsolvable'}"
        ] += 1
        if result.status == "no-solution":
            # Rounded factors can remove the solutions of a singular system.
            self.record("no-solution", system.distance is None or not self.is_exact)
        if result.solved:
            x = result.x[np.argsort(order)][:n] * float_units
            distance = system.distance(x) if system.distance else np.inf
            self.record("solved", distance <= 1e-4 + 1e-13 * np.abs(x).max())
            if self.is_exact and size <= 50 and result.certified:
                bound = n * result.radius * float_units.max() + 1e-14 * np.abs(x).max()
                self.record("certified", distance <= bound)

    def check_minimization(self, case):
        """The extra variables minimize a convex chain, which is 0 if they all equal x[0]."""
        n, size = len(case.bounds), len(case.bounds) + self.extra_count
        units, (weight,), order = (
            self.draw_factors(n),
            self.draw_factors(1),
            self.rng.permutation(size),
        )
        float_units, names = np.array(units, float), [f"y{i}" for i in range(size)]
        x = [unit * symbol for unit, symbol in zip(units, sympy.symbols(names[:n]), strict=True)]
        y = [x[0], *sympy.symbols(names[n:])]
        chain = [(y[i] - y[i - 1]) ** 2 + (y[i] - x[0]) ** 2 for i in range(1, len(y))]
        constant = int(self.rng.choice([0, 5 * 10**7, -(10**15)]))
        objective = sympy.Add(
            sympy.Mul(weight, sympy.Add(case.build_objective(x), *chain), evaluate=False),
            constant,
            evaluate=False,
        )
        rows = case.build_constraints(x)
        constraints = [
            w * row >= 0 for w, row in zip(self.draw_factors(len(rows)), rows, strict=True)
        ]
        lower, upper = (
            {
                name: None if b is None else b / unit
                for name, b, unit in zip(names, side, units, strict=False)
            }
            | dict.fromkeys(names[n:])
            for side in zip(*case.bounds, strict=True)
        )
        arguments = {
            "minimize": objective,
            "constraints": constraints,
            "lower": lower,
            "upper": upper,
        }
        variables = [names[i] for i in order]
        is_agent = self.rng.random() < 0.4
        self.description += f", constant={constant}, agent={is_agent}"
        problem = (
            tm.Equilibrium([tm.Agent(variables, **arguments)])
            if is_agent
            else tm.Program(variables, **arguments)
        )

        def lift(point):
            values = np.append(np.array(point) / float_units, np.full(size - n, point[0]))
            bounds = ([side[name] for name in names] for side in (lower, upper))
            low, high = (np.array(side, float) for side in bounds)
            values = np.where(np.isclose(values, low, 1e-14, 0), low, values)
            return dict(
                zip(names, np.where(np.isclose(values, high, 1e-14, 0), high, values), strict=True)
            )

        for point in case.non_minima:
            self.record(
                "non-minimum rejected", not tm.solve(problem, x0=lift(point), max_iter=0).solved
            )
        for point in case.minima if not (is_agent and rows) else ():  # An agent needs multipliers.
            is_accepted = tm.solve(problem, x0=lift(point), max_iter=0).solved
            self.tally["true minimum", "accepted" if is_accepted else "REJECTED"] += 1
        start = lift(case.non_minima[0]) if case.non_minima and self.rng.random() < 0.5 else None
        result = tm.solve(problem, x0=start, max_iter=5 * MAX_ITER, seed=self.seed)
        self.tally["solve", f"{result.status} of programs"] += 1
        if result.status == "no-solution":
            self.record("no-solution", False)
        if result.solved:
            point = np.array([result[name] for name in names[:n]]) * float_units
            is_minimum = np.isclose(point, case.minima, 1e-3, 1e-3).all(axis=1).any()
            self.record("local optimum" if result.local_optimum else "solved program", is_minimum)

    def check_extreme_eigenvalue(self, _):
        """A chain of springs, of which one is soft and the first is also tied to the ground."""
        n = min(max(self.extra_count, 6), 300)
        stiffness = np.full(n - 1, 10.0 ** self.rng.integers(0, 13))
        stiffness[self.rng.integers(n - 1)] = 1
        diagonal = np.pad(stiffness, (0, 1)) + np.pad(stiffness, (1, 0))
        diagonal[0] += self.rng.choice([0, 1, 8])
        scale = 2.0 ** self.rng.integers(-3 * self.max_exponent, 3 * self.max_exponent + 1)
        units = 2.0 ** self.rng.integers(-self.max_exponent, self.max_exponent + 1, n)
        matrix = np.diag(diagonal) - np.diag(stiffness, 1) - np.diag(stiffness, -1)
        order = self.rng.permutation(n)
        matrix = (scale * matrix * units / units[:, None])[order][:, order]
        result = tm.solve(tm.TEiCP(matrix, cone=tm.Free(n)), which="smallest", max_iter=300)
        self.tally["extreme", "claimed" if result.extreme else "not claimed"] += 1
        if result.extreme:
            value = result.eigenvalue / scale
            ends = value - 2 * TOL * abs(value) - 1e-30, value + 2 * TOL * abs(value) + 1e-30
            counts = [count_eigenvalues_below(diagonal, stiffness, end) for end in ends]
            self.record("extreme", counts[0] == 0 and counts[1] > 0)


def count_eigenvalues_below(diagonal, off_diagonal, value):
    """Return the number of negative pivots of a symmetric tridiagonal matrix minus the value."""
    with mpmath.workdps(100):
        pivots = [mpmath.mpf(diagonal[0]) - value]
        for entry, coupling in zip(diagonal[1:], off_diagonal, strict=True):
            pivots.append(mpmath.mpf(entry) - value - mpmath.mpf(coupling) ** 2 / pivots[-1])
        return sum(pivot < 0 for pivot in pivots)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int, help="is not included")
    arguments, total = parser.parse_args(), Counter()
    for seed in range(arguments.first, arguments.last):
        trial = Trial(seed).run()
        total += trial.tally
        if failures := [key for key in trial.tally if key[1].isupper()]:
            print(f"seed {seed} ({trial.description}): {failures}", flush=True)
    for (claim, outcome), count in sorted(total.items()):
        print(f"{claim:24} {outcome:28} {count}")
    sys.exit(any(outcome == "FALSE" for _, outcome in total))
