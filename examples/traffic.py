# %% [markdown]
# # A traffic equilibrium in Pyomo
#
# Drivers go from a to d through Braess's network. The time on a link grows with the fourth power
# of its flow, and at Wardrop's equilibrium every route in use is a quickest one.

# %%
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import tcpmodel.pyomo  # noqa: F401

LINKS = {"ab": (4, 1000), "bd": (20, 4000), "ac": (20, 4000), "cd": (4, 1000), "bc": (2, 3000)}
ROUTES = {"north": ["ab", "bd"], "south": ["ac", "cd"], "shortcut": ["ab", "bc", "cd"]}

m = pyo.ConcreteModel()
m.demand = pyo.Param(initialize=3500, mutable=True)
m.flow = pyo.Var(list(ROUTES), within=pyo.NonNegativeReals)
m.quickest = pyo.Var()


@m.Expression(list(LINKS))
def link_time(m, link):
    free_time, capacity = LINKS[link]
    load = sum(m.flow[route] for route in ROUTES if link in ROUTES[route])
    return free_time * (1 + 0.15 * (load / capacity) ** 4)


m.route_time = pyo.Expression(
    list(ROUTES), rule=lambda m, r: sum(m.link_time[k] for k in ROUTES[r])
)
m.wardrop = Complementarity(
    list(ROUTES), rule=lambda m, r: complements(m.flow[r] >= 0, m.route_time[r] >= m.quickest)
)
m.everyone_travels = pyo.Constraint(expr=sum(m.flow.values()) == m.demand)

# %%
solver = pyo.SolverFactory("tcpmodel")
pyo.assert_optimal_termination(solver.solve(m))
for route in ROUTES:
    print(
        f"{route:9} {m.flow[route].value:7.1f} cars, {pyo.value(m.route_time[route]):.2f} minutes"
    )
    assert abs(pyo.value(m.route_time[route] - m.quickest)) < 1e-8
with_shortcut = m.quickest.value

# %% [markdown]
# Fixing a variable releases its condition. With the shortcut closed, everybody arrives sooner.

# %%
m.flow["shortcut"].fix(0)
pyo.assert_optimal_termination(solver.solve(m))
print(f"{with_shortcut:.2f} minutes with the shortcut, {m.quickest.value:.2f} without")
assert m.quickest.value < with_shortcut
