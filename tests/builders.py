"""Short ways to write the small problems of several test files."""

import tcpmodel as tm
from tcpmodel.solving.auto.solve import solve_automatically
from tcpmodel.solving.request import Request
from tcpsolvers import Clock


def free(*rows):
    return tm.PCP(rows, list("xyz")[: len(rows)], None, None)


def sparse_tcp(entries, q, kind=tm.TCP):
    return kind(tm.Tensor.from_entries(entries, len(q), base=1), q)


def solve_by(routes, problem):
    request = Request.checked(problem, "auto", 1e-9)
    return solve_automatically(request, None, Clock(), lambda search: routes)
