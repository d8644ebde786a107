"""CasADi's Ipopt on a smoothed economy or a relaxed MPEC: what a Pyomo user without PATH can do."""

import operator
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import casadi
import numpy as np
from pyomo.core import expr as nodes

from benchmarks.economies import Economy
from benchmarks.mpec_models import MPEC

PEER_GAP = 1e-5  # Scholtes's relaxation may leave so much of a condition unmet.

# μ is the product of a variable's distance from its bound and its row. It is lowered in stages,
# or is small from the start.
SCHEDULES = {"at once": [1e-8], "in stages": [1, 1e-2, 1e-4, 1e-8]}
_OPERATORS: dict[type, Callable[..., Any]] = {
    nodes.SumExpression: lambda *terms: sum(terms[1:], terms[0]),
    nodes.ProductExpression: operator.mul,
    nodes.DivisionExpression: operator.truediv,
    nodes.PowExpression: operator.pow,
    nodes.NegationExpression: operator.neg,
}
_OPERATORS[nodes.LinearExpression] = _OPERATORS[nodes.SumExpression]
_OPERATORS[nodes.MonomialTermExpression] = operator.mul


def _products(gap: Any, F: Any, mu: Any) -> tuple[Any, Any]:
    """With a slack s >= 0 for each row: s = F, and gap * s = μ."""
    s = casadi.SX.sym("s", gap.numel())
    return s, casadi.vertcat(F - s, gap * s - mu)


def _fischer_burmeister(gap: Any, F: Any, mu: Any) -> tuple[Any, Any]:
    return casadi.SX(0, 1), gap + F - casadi.sqrt(gap**2 + F**2 + 2 * mu)


@dataclass(frozen=True)
class Setting:
    smoothing: Callable[..., Any]
    hessian: str
    schedule: str

    def __str__(self) -> str:
        return f"{self.smoothing.__name__.strip('_')}, {self.hessian} Hessian, μ {self.schedule}"


_CHOICES = (_products, _fischer_burmeister), ("limited-memory", "exact"), SCHEDULES
SETTINGS = [Setting(*choice) for choice in product(*_CHOICES)]


def _translator(variables: list[Any], x: Any) -> Callable[[Any], Any]:
    """Return the function that gives CasADi's form of a Pyomo expression in these variables."""
    known = dict(zip(map(id, variables), casadi.vertsplit(x), strict=True))

    def translated(node: Any) -> Any:
        if isinstance(node, int | float):
            return node
        if id(node) not in known:
            if node.is_variable_type():
                return node.value
            function = _OPERATORS.get(type(node)) or getattr(casadi, node.getname())
            known[id(node)] = function(*map(translated, node.args))
        return known[id(node)]

    return translated


def solve(economy: Economy, setting: Setting, seconds: float) -> None:
    """From the Pyomo model to its loaded values. What its expressions share is translated once."""
    variables = [variable for variable, _ in economy.solution]
    x = casadi.SX.sym("x", len(variables))
    translated = _translator(variables, x)
    owners, lower, rows = zip(*economy.pairs, strict=True)
    gap = casadi.vertcat(*map(translated, owners)) - np.array(lower, float)
    mu = casadi.SX.sym("mu")
    slacks, smoothed = setting.smoothing(gap, casadi.vertcat(*map(translated, rows)), mu)
    g = casadi.vertcat(smoothed, *map(translated, economy.equations))
    options = {"print_level": 0, "sb": "yes", "max_wall_time": seconds, "bound_relax_factor": 0}
    options |= {"hessian_approximation": setting.hessian}
    settings = {"ipopt": options, "print_time": False, "show_eval_warnings": False}
    settings |= {"calc_lam_p": False, "no_nlp_grad": True}
    program = {"x": casadi.vertcat(x, slacks), "p": mu, "g": g}
    ipopt = casadi.nlpsol("peer", "ipopt", program, settings)
    point = [variable.value for variable in variables] + [1] * slacks.numel()
    bounds = [-np.inf if v.lb is None else v.lb for v in variables] + [0] * slacks.numel()
    for level in SCHEDULES[setting.schedule]:
        point = ipopt(x0=point, p=level, lbx=bounds, lbg=0, ubg=0)["x"].full().ravel().tolist()
        if not ipopt.stats()["success"]:
            break
    for variable, value in zip(variables, point, strict=False):
        variable.set_value(value, skip_validation=True)


def by_scholtes(mpec: MPEC, seconds: float) -> None:
    """Solve an MPEC by Scholtes's relaxation, and load the values.

    Each t is a tenth or a hundredth of the last, and each run is warm-started with the multipliers
    of the one before. The sequence ends as soon as the conditions hold.
    """
    variables, t = mpec.variables, casadi.SX.sym("t")
    x = casadi.SX.sym("x", len(variables))
    translated = _translator(variables, x)
    a, b = (casadi.vertcat(*map(translated, side)) for side in zip(*mpec.pairs, strict=True))
    g = casadi.vertcat(b, t - a * b, *map(translated, mpec.equations))
    program = {"x": x, "p": t, "f": translated(mpec.model.goal.expr), "g": g}
    options = {"print_level": 0, "sb": "yes", "max_wall_time": seconds, "bound_relax_factor": 0}
    warm = {"warm_start_init_point": "yes", "mu_strategy": "adaptive"}
    warm |= {f"warm_start_{name}_push": 1e-9 for name in ("bound", "slack_bound", "mult_bound")}
    ipopt = casadi.nlpsol("peer", "ipopt", program, {"ipopt": options | warm, "print_time": False})
    gap = casadi.Function("gap", [x], [casadi.mmax(casadi.fabs(casadi.fmin(a, b)))])
    lower, upper = np.array([v.bounds for v in variables], float).T
    given = {
        "x0": [variable.value for variable in variables],
        "lbx": np.nan_to_num(lower, nan=-np.inf),
        "ubx": np.nan_to_num(upper, nan=np.inf),
        "lbg": 0,
        "ubg": [np.inf] * (2 * len(mpec.pairs)) + [0] * len(mpec.equations),
    }
    began = time.perf_counter()
    for level in (1, 1e-1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12):
        end = ipopt(p=level, **given)
        given |= {"x0": end["x"], "lam_x0": end["lam_x"], "lam_g0": end["lam_g"]}
        if float(gap(end["x"])) < PEER_GAP or time.perf_counter() - began > seconds:
            break
    for variable, value in zip(variables, end["x"].full().ravel().tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
