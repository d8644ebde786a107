"""Looking for better points of a program by its values alone, where derivatives cannot tell."""

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.maps.expressions.functions import STEP
from tcpmodel.maps.rounding import ROUNDING
from tcpmodel.problems.graph_program import GraphProgram
from tcpmodel.verification.optimality.least_norm import build_augmented_matrix
from tcpsolvers import Array, Triplets

MAX_AXES, RANDOM_DIRECTIONS = 32, 8
MAX_WORK = 5_000_000  # probes times the cost of one; a large program gets fewer directions
JUMP_DISTANCE = 1e-9  # A jump is looked for at this fraction of each variable's scale.
MIN_JUMP = 1e-5  # Over that distance, a larger fraction of the objective's terms is no slope.
MIN_GAIN = 1e-7  # A smaller fraction of the objective's terms may be due to the point's error.
# Multiples of each variable's scale: finely spaced near 1, and coarsely in case it is unknown.
DISTANCES = np.concatenate([np.geomspace(1e-3, 1e3, 31), 10.0 ** np.r_[-9:-3, 4:10]])
ROUNDED_ZERO = 1e-10  # A variable below this fraction of its range is taken for 0.
MAX_RESTORATION_STEPS = 8
REGULARIZATION = 1e-10  # It lets dependent constraints be factorized.


@np.errstate(all="ignore")
def estimate_variable_scales(program: GraphProgram, x: Array) -> Array:
    """Return |x|, or for a variable at 0 the move that would matter to a bound or a constraint.

    It is 1 if there is none.
    """
    limits = np.abs([program.lower, program.upper])
    ranges = np.where(limits > 0, limits, np.inf).min(axis=0)
    ends = np.nan_to_num(np.abs([program.c_lower, program.c_upper]), posinf=0).max(axis=0)
    rows, columns, slopes = program.jacobian(x)
    moves = (program.c.sizes(x[None])[0] + ends)[rows] / np.abs(slopes)
    np.fmin.at(ranges, columns[moves > 0], moves[moves > 0])
    has_range = np.isfinite(ranges)
    is_zero = np.abs(x) <= np.where(has_range, ROUNDED_ZERO * ranges, 0)
    return np.where(is_zero, np.where(has_range, ranges, 1), np.abs(x))


def restore_feasibility(program: GraphProgram, points: Array, ranges: Box) -> tuple[Array, Array]:
    """Return the points moved into the bounds and the rows' ranges, and a mask of the successes.

    The steps are Gauss-Newton's. A variable that reaches a bound stays there.
    """
    points = np.clip(points, program.lower, program.upper)
    is_feasible, pending = np.ones(len(points), bool), np.arange(len(points) if program.rows else 0)
    for step_count in range(MAX_RESTORATION_STEPS + 1 if program.rows else 0):
        trials = points[pending]
        values = program.c.values(trials)
        residuals = ranges.project(values) - values
        is_satisfied = np.abs(residuals) <= ROUNDING * program.c.sizes(trials)
        is_feasible[pending] = is_satisfied.all(axis=1)
        is_active = ~is_feasible[pending] & np.isfinite(residuals).all(axis=1)
        if not is_active.any() or step_count == MAX_RESTORATION_STEPS:
            break
        pending, trials, residuals = pending[is_active], trials[is_active], residuals[is_active]
        row_mask = (residuals != 0) | (ranges.lower == ranges.upper)
        steps = _compute_least_norm_steps(program, trials, row_mask, residuals)
        points[pending] = np.clip(trials + steps, program.lower, program.upper)
    return points, is_feasible


def _compute_least_norm_steps(
    program: GraphProgram, points: Array, row_mask: Array, residuals: Array
) -> Array:
    """Return for each point the shortest relative step that changes the selected rows as given."""
    import qdldl  # These are slow to import.
    from scipy import sparse

    (count, n), m = points.shape, len(program.rows)
    rows, columns, values = _compute_batch_jacobian(program, points)
    # Relative to its distance from its bounds, a variable at one of them does not move.
    units = np.minimum(np.abs(points), np.minimum(points - program.lower, program.upper - points))
    values = np.nan_to_num(
        values * row_mask[:, rows] * np.sqrt(units)[:, columns], posinf=0, neginf=0
    )
    offsets = np.arange(count)[:, None]
    positions = (offsets * m + rows).ravel(), (offsets * n + columns).ravel()
    J = sparse.csr_array((values.ravel(), positions), shape=(count * m, count * n))
    lengths = np.sqrt(J.multiply(J).sum(axis=1))
    weights = np.where(lengths > 0, 1 / lengths, 0)
    J = sparse.diags_array(weights) @ J
    J.eliminate_zeros()
    rhs = np.pad(np.nan_to_num(weights * residuals.ravel()), (count * n, 0))
    steps = qdldl.Solver(build_augmented_matrix(J, REGULARIZATION)).solve(rhs)[: count * n]
    return np.asarray(steps.reshape(count, n) * np.sqrt(units))


def _compute_batch_jacobian(program: GraphProgram, points: Array) -> Triplets:
    """Return the positions of the constraints' Jacobian, and a row of values for each point."""
    J = program.c.jacobian(points)
    stored, common_count = J.stored()
    if common_count:
        triplets = [program.jacobian(point) for point in points]
        return *triplets[0][:2], np.array([values for *_, values in triplets])
    rows, columns, _ = J.triplets()
    return rows, columns, stored.values.reshape(len(points), -1)


def find_point_beyond_jump(program: GraphProgram, x: Array) -> Array | None:
    """Return a point right beside x at which the objective has jumped down, if there is one."""
    if STEP not in program.graph.operations:
        return None
    probes = _generate_probes(program, x, np.array([JUMP_DISTANCE]))
    return _select_best_probe(program, x, probes, MIN_JUMP, 10 * JUMP_DISTANCE)


@np.errstate(all="ignore")
def is_descending_toward_jump(program: GraphProgram, x: Array) -> bool:
    """Return whether the objective still falls from x toward a jump upward right beside it.

    Its infimum is then not attained, although x is as stationary as floats can show.
    """
    if STEP not in program.graph.operations:
        return False
    probes = _generate_probes(program, x, np.array([JUMP_DISTANCE]))
    return any(
        program.compute_gains(probe, x[None], MIN_JUMP)[0] > 0
        and program.is_feasible(probe, ROUNDING)
        for probe in probes[(probes - x) @ program.gradient(x) < 0]
    )


@np.errstate(all="ignore")
def find_distant_improvement(program: GraphProgram, x: Array, restores: bool) -> Array | None:
    """Return a feasible point with a lower objective, if one lies on some rays from x.

    With `restores`, infeasible probes are moved onto the constraints, and not just discarded.
    """
    probes = _generate_probes(program, x, DISTANCES)
    if restores:
        ranges = Box(program.c_lower, program.c_upper)
        probes = restore_feasibility(program, np.unique(probes, axis=0), ranges)[0]
    return _select_best_probe(program, x, probes, MIN_GAIN, ROUNDING)


def _generate_probes(program: GraphProgram, x: Array, distances: Array) -> Array:
    rng, n = np.random.default_rng(0), len(x)
    axes = 1.0 * (rng.permutation(n)[:MAX_AXES, None] == np.arange(n))
    directions = np.vstack([axes, rng.uniform(-1, 1, (RANDOM_DIRECTIONS, n))])
    cost = 2 * len(distances) * (n + program.f.cost + program.c.cost)
    directions = directions[-max(2, MAX_WORK // cost) :]
    directions *= estimate_variable_scales(program, x)
    moves = np.append(distances, -distances)[:, None, None] * directions
    return np.asarray(np.clip(x + moves.reshape(-1, n), program.lower, program.upper))


@np.errstate(all="ignore")
def _select_best_probe(
    program: GraphProgram, x: Array, probes: Array, min_gain: float, slack: float
) -> Array | None:
    """Return the lowest probe that gains the fraction `min_gain` of the objective's terms, or None.

    A probe may violate a constraint by the fraction `slack` of that constraint's terms.
    """
    gains = program.compute_gains(x, probes, min_gain)
    indices = np.flatnonzero(gains > 0)
    if len(indices) and program.rows:
        values = program.c.values(probes[indices])
        violations = np.abs(values - np.clip(values, program.c_lower, program.c_upper))
        indices = indices[(violations <= slack * program.c.sizes(probes[indices])).all(axis=1)]
    return np.asarray(probes[indices[gains[indices].argmax()]]) if len(indices) else None
