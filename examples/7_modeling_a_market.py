# %% [markdown]
# # 7. Modeling a market
#
# This lesson follows lesson 1. You will write an economic model whose $F$ is no polynomial, and ask
# how its solution moves with a tax: first in SymPy, and then in Pyomo.
#
# ## Who pays a tax?
#
# Two plants sell one good in three towns, and one of the plants is to be taxed. How much of the tax
# will the buyers bear?
#
# The unknowns are the shipments $x_{ij}$ from plant $i$ to town $j$, the price $w_i$ at each plant,
# and the price $p_j$ in each town. Plant $i$ supplies $c_i \sqrt{w_i}$, where $c_i$ is its
# capacity. Town $j$ demands $a_j / p_j^{1.2}$, where $a_j$ is its appetite. Each unknown is
# complementary to one row.
#
# | Unknown | Its row | In words |
# |---|---|---|
# | $x_{ij}$ | $w_i + \text{freight} + \text{tax} - p_j$ | No route makes a profit. |
# | $w_i$ | supply less shipments | A plant's price is 0 if it has a surplus. |
# | $p_j$ | deliveries less demand | A town's price is 0 if it has a surplus. |
#
# A problem with any smooth $F$ and any bounds is a **mixed complementarity problem**, or MCP.
#
# ## By hand
#
# Take one plant and one town, no freight, and a tax $\tau$. If the good is sold, all three rows are
# zero: $p = w + \tau$ and $c \sqrt{w} = a / p^{1.2}$. Taking logarithms and differentiating at
# $\tau = 0$, where $w = p$, gives $0.5 \, (p' - 1) = -1.2 \, p'$. So the price rises by
# $p' = 0.5 / 1.7 = 29\%$ of the tax. That derivative is a **sensitivity**.

# %%
import numpy as np
import pyomo.environ as pyo
import sympy
from pyomo.mpec import ComplementarityList, complements

import tcpmodel as tm
import tcpmodel.pyomo  # makes the solver known to Pyomo

rows = {"x": "w + tax - p", "w": "90*sqrt(w) - x", "p": "x - 60/p^1.2"}
small = tm.MCP(rows, ["x", "w", "p"], parameters={"tax": 0})
share = tm.sensitivity(small, tm.solve(small), "tax")[2]
print(f"{share:.0%}")

# %% [markdown]
# ## The whole market
#
# One function gives each unknown with its row. It works for SymPy's symbols and for Pyomo's.

# %%
PLANTS, TOWNS = range(2), range(3)
FREIGHT = [[0.2, 0.4, 0.9], [1.1, 0.7, 0.3]]
CAPACITY, APPETITE = [90, 40], [60, 80, 70]


def market(x, w, p, tax):
    for i in PLANTS:
        for j in TOWNS:
            yield x[i, j], w[i] + FREIGHT[i][j] + (tax if i == 0 else 0) - p[j]
        yield w[i], CAPACITY[i] * w[i] ** 0.5 - sum(x[i, j] for j in TOWNS)
    for j in TOWNS:
        yield p[j], sum(x[i, j] for i in PLANTS) - APPETITE[j] / p[j] ** 1.2


# %% [markdown]
# The tax is a **parameter**: it stays a symbol, and gets a first value.

# %%
x, w, p = (sympy.IndexedBase(name) for name in "xwp")
tax = sympy.Symbol("tax")
rows = dict(market(x, w, p, tax))
problem = tm.MCP(rows, parameters={tax: 0}, name="A tax on plant 0")
result = tm.solve(problem)
print("prices", result[p].round(3), "shipments", result[x].round(1), sep="\n")

# %% [markdown]
# `result.F` has the value of each row. For a route that is not used, that is the loss on each unit.

# %%
losses = dict(zip(problem.variables, result.F, strict=True))
print(f"Plant 1 would lose {losses['x[1, 0]']:.3f} on each unit sent to town 0.")

# %% [markdown]
# ## A sweep over the tax
#
# A **sweep** solves at each value, starting from the solution before. It marks where the support
# changes, which here means that a route opens or closes. As the tax rises, plant 1 takes over the
# towns one after another.

# %%
taxes = np.linspace(0, 3, 61)
swept = tm.sweep(problem, {tax: taxes})
figure = tm.plots.sweep(swept, [x])

# %% [markdown]
# ## Sensitivities
#
# Between two marks, the rows of the positive unknowns stay zero. Let $J$ be the Jacobian of those
# rows in those unknowns $z$. Differentiating in the tax gives $J z' = -\partial F / \partial \tau$.
# So one linear system gives every derivative, without solving again.

# %%
slopes = tm.sensitivity(problem, result, tax)
print(f"Buyers in town 0 bear {slopes['p[0]']:.0%} of a small tax.")

# %% [markdown]
# Exactly where a route opens or closes, the slopes to the left and to the right differ. There
# `sensitivity` raises an error that names the route.
#
# ## The same in Pyomo
#
# A mutable Param takes the symbol's place. The solver loads the values into the model.

# %%
m = pyo.ConcreteModel()
m.x, m.w, m.p = pyo.Var(PLANTS, TOWNS), pyo.Var(PLANTS), pyo.Var(TOWNS)
m.tax, m.markets = pyo.Param(initialize=0, mutable=True), ComplementarityList()
for variable, row in market(m.x, m.w, m.p, m.tax):
    m.markets.add(complements(variable >= 0, row >= 0))
pyo.SolverFactory("tcpmodel").solve(m)
print("prices", [round(m.p[j].value, 3) for j in TOWNS])

# %% [markdown]
# `from_pyomo` makes a problem of the model, with its mutable Params as parameters. From there on
# everything is as before.

# %%
swept_again = tm.sweep(tm.from_pyomo(m), {"tax": taxes})
figure = tm.plots.sweep(swept_again, [m.p])

# %% [markdown]
# ## Exercises
#
# 1. Check the small market's sensitivity by solving again with a tax of $10^{-6}$, using
#    `small.at`.
# 2. Give the small market the supply $40 (w - 0.5)$ and the demand $60 - 20 p$. Which tax brings
#    the most revenue?
# 3. In that market, from which tax on is nothing sold? What does `result.F` tell you beyond it?
