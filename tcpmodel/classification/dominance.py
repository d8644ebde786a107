"""Sufficient tests at any size. Each bounds the tensor below by an M-tensor."""

from collections.abc import Iterator

import numpy as np

from tcpmodel.classification.signs import signs_at
from tcpmodel.classification.tensor_terms import TensorTerms
from tcpmodel.classification.work import Outcome, Work
from tcpmodel.problems import TCP
from tcpmodel.solving.auto.plans import quick_routes
from tcpmodel.solving.auto.search import Search
from tcpmodel.solving.request import Request
from tcpmodel.tensors.tensor import Tensor
from tcpsolvers import Array, Clock

MAX_SWEEPS, MAX_SOLVER_STEPS = 200, 300  # in `m_certificate`, and in `positive_image`


def lower_bounds(A: TensorTerms) -> Iterator[tuple[TensorTerms, str, str, str | None]]:
    """Yield Z-tensors that bound A below, each with what it can prove.

    An item has the Z-tensor, its name, the class that follows if it is an M-tensor, and the class
    that follows if it is only weakly diagonally dominant.
    """
    yield A.z_part, "the Z-part of A", "strictly_semipositive", None
    if A.order % 2 == 0:
        yield A.comparison, "the comparison tensor of A", "P", "P0"
    symmetric = A.gradient
    yield symmetric.z_part, "the Z-part of symmetrised A", "strictly_copositive", "copositive"
    if A.order % 2 == 0:
        name = "the comparison tensor of symmetrised A"
        yield symmetric.comparison, name, "positive_definite", "positive_semidefinite"


def is_weakly_dominant(W: TensorTerms) -> bool:
    """Return whether a Z-tensor is weakly diagonally dominant: no row has a negative sum."""
    return bool((signs_at(W.F, np.ones(W.n)) >= 0).all())


def m_certificate(W: TensorTerms, clock: Clock) -> Work[Outcome | None]:
    """Search for a point that proves or refutes that the Z-tensor W is an M-tensor.

    An x > 0 with W x^(m-1) > 0 proves it, and a nonzero x >= 0 with W x^(m-1) <= 0 refutes it. The
    sweeps x <- (D^-1 (B x^(m-1) + e))^(1/(m-1)) for W = D - B approach the first if they converge,
    and the second if they diverge.

    The outcome's `how` is "proved" or "refuted". The result is None if neither point is found.
    """
    D = W.diagonal_entries
    if not (D > 0).all():
        return Outcome("refuted", (np.arange(W.n) == D.argmin()).astype(float))
    power, x, weight = W.order - 1, np.ones(W.n), 1.0
    for sweep in range(MAX_SWEEPS):
        yield
        values = W.F.values(x[None])[0]
        if (values > 0).all() and (signs_at(W.F, x) > 0).all():
            return Outcome("proved", x)
        if sweep % 20 == 0:
            for guess in (x, np.where(values > 0, 0, x)):
                looks_right = guess.any() and (W.F.values(guess[None]) <= 1e-12 * D).all()
                if looks_right and (signs_at(W.F, guess) <= 0).all():
                    return Outcome("refuted", guess)
        powers = np.maximum(x**power - values / D / 2, 0) + weight  # damped, as B may be periodic
        x, weight = (powers / powers.max()) ** (1 / power), weight / powers.max()
    solution = positive_image(W, clock)
    if solution is not None and (solution > 0).all() and (signs_at(W.F, solution) > 0).all():
        return Outcome("proved", solution)
    return None


def positive_image(A: TensorTerms, clock: Clock) -> Array | None:
    """Return a guess at an x >= 0 with A x^(m-1) > 0, or None. The caller must check it.

    It is the best point found for TCP(A, q) with q < 0, whose solutions have A x^(m-1) >= -q > 0.
    """
    sizes = A.F.sizes(np.ones((1, A.n)))[0]
    problem = TCP(Tensor.from_coo(A.indices, A.F.coefficients, A.n), -np.where(sizes > 0, sizes, 1))
    request = Request.checked(problem, "auto", tol=1e-12, max_iter=MAX_SOLVER_STEPS)
    with clock.share(0.25) as part:
        search = Search(request, part, quick_routes, np.ones(A.n))
        search.follow()
    return None if search.best is None else search.best.point
