"""A quick second-order test of all agents at a solution of their KKT conditions."""

import numpy as np

from tcpmodel.problems import Model
from tcpmodel.problems.agents_part import AgentsPart
from tcpsolvers import Array, DenseJacobian, Jacobian

MAX_DENSE_VARIABLES = 100  # The Hessian of an agent with more is left to the test for programs.
MIN_CURVATURE = 1e-6  # Curvature below this fraction of its rows' terms may be 0.
MIN_KINK_DISTANCE = 1e-6  # Pieces that differ by less than this fraction of their terms may meet.
NEARBY_DISTANCE = 1e-4  # The Hessian must stay definite over this relative distance.
DISTANT_FACTORS = (1e-2, 0.3, 3, 1e2)  # It is also sampled at about these multiples of the point.


@np.errstate(all="ignore")
def find_unverified_agents(model: Model, agents: AgentsPart, z: Array) -> set[int]:
    """Return the indices of the agents that this test does not show to be at a local optimum.

    An agent passes if its program is linear, or if it has no step, is at no kink, and the Hessian
    of its Lagrangian is clearly positive definite. That is the agent's own block of the Jacobian.
    """
    is_clear = np.abs(model.F.values(z[None])[0]) > MIN_KINK_DISTANCE * model.F.sizes(z[None])[0]
    points = [z]
    if model.F.degree > 1:  # Beside an inflection point, the Hessian is definite on one side.
        move = NEARBY_DISTANCE * z * np.random.default_rng(0).uniform(0.5, 1, len(z))
        points += [model.domain.project(z + move), model.domain.project(z - move)]
    curvatures = _compute_least_curvatures(model, agents, points)
    return {
        k
        for k, agent in enumerate(agents.members)
        if not agents.is_linear(k)
        and (
            not curvatures[k] > MIN_CURVATURE
            or k in agents.gradients.with_steps
            or not is_clear[agent.kinks].all()
        )
    }


@np.errstate(all="ignore")
def find_nonconvex_agents(model: Model, agents: AgentsPart, z: Array) -> set[int]:
    """Return the agents whose Lagrangian has negative curvature at z or at some distant points."""
    rng, points = np.random.default_rng(0), [z]
    nominal = np.where(z != 0, z, model.scaling.variables)
    for factor in DISTANT_FACTORS if model.F.degree > 1 else ():
        point = model.domain.project(factor * nominal * rng.uniform(0.5, 1.5, len(z)))
        points.append(np.where(np.arange(len(z)) < agents.stated_count, point, z))
    curvatures = _compute_least_curvatures(model, agents, points, combine=np.fmin)
    return set(np.flatnonzero(curvatures < -MIN_CURVATURE).tolist())


def _compute_least_curvatures(
    model: Model, agents: AgentsPart, points: list[Array], combine: np.ufunc = np.minimum
) -> Array:
    """Return each agent's least scaled curvature over the points, or NaN where it is unknown."""
    by_size: dict[int, list[int]] = {}
    for k, agent in enumerate(agents.members):
        if len(agent.places) <= MAX_DENSE_VARIABLES and not agents.is_linear(k):
            by_size.setdefault(len(agent.places), []).append(k)
    curvatures = np.full((len(points), len(agents.members)), np.nan)
    for z, point_curvatures in zip(points, curvatures, strict=True) if by_size else ():
        J, magnitudes = model.F.jacobian(z[None]), model.F.sizes(z[None])[0]
        for members in by_size.values():
            indices = np.array([agents.members[k].places for k in members])
            rows, columns = np.broadcast_arrays(indices[:, :, None], indices[:, None, :])
            H = _entries(J, rows.ravel(), columns.ravel()).reshape(rows.shape)
            scales = np.where(z != 0, magnitudes / np.abs(z), 0)[indices]
            scales = np.fmax(scales, np.abs(np.einsum("kii->ki", H)))
            units = np.where(scales > 0, scales, np.abs(H).max(axis=2) + (~H.any(axis=2))) ** -0.5
            H *= units[:, :, None] * units[:, None, :]
            is_finite = np.isfinite(H).all(axis=(1, 2))
            point_curvatures[np.array(members)[is_finite]] = np.linalg.eigvalsh(H[is_finite])[:, 0]
    return np.asarray(combine.reduce(curvatures))


def _entries(J: Jacobian, rows: Array, columns: Array) -> Array:
    """Return some entries of a Jacobian. One that its hubs would fill is not written out."""
    stored, hubs = J.stored()
    if isinstance(stored, DenseJacobian):
        return np.asarray(stored.values[0, rows, columns])
    from scipy import sparse  # SciPy is slow to import

    from tcpsolvers.linalg.superlu import factorize_sparse

    i, j, values = stored.triplets()
    matrix = sparse.csr_array((values, (i, j)), shape=stored.pattern.shape)
    found = np.ravel(matrix[hubs + rows, hubs + columns])
    if not hubs or not np.isfinite(values).all():
        return found * (np.nan if hubs else 1)
    through_hubs = factorize_sparse(matrix[:hubs, :hubs].tocsc()).solve(
        matrix[:hubs, hubs:].toarray()
    )
    i, hub, values = sparse.find(matrix[hubs + rows][:, :hubs])
    return found - np.bincount(i, values * through_hubs[hub, columns[i]], len(rows))
