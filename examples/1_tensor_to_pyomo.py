# %% [markdown]
# # 1. Complementarity: from a tensor to a solver
#
# In this lesson you state a complementarity problem, solve it by hand, and then see how a program
# does it.
#
# ## Two wells and one pipeline
#
# Two gas wells feed one pipeline. Well $i$ has the pressure $p_i$ and delivers the flow $x_i$. A
# pipe loses pressure with the square of its flow, so the gas of well $i$ loses $x_i^2$ in its own
# pipe, and $(x_1 + x_2)^2$ in the shared one. The pressure that the well lacks is
#
# $$F_i(x) = x_i^2 + (x_1 + x_2)^2 - p_i.$$
#
# A valve keeps gas from flowing back into a well. So there are two cases for each well. Either the
# valve is open, $x_i > 0$, and the pressures balance, $F_i = 0$. Or the valve is shut, $x_i = 0$,
# because the well is too weak, $F_i \ge 0$. We do not know beforehand which valves are open. In
# short,
#
# $$x_i \ge 0, \qquad F_i(x) \ge 0, \qquad x_i F_i(x) = 0 \qquad \text{for each } i.$$
#
# That is a **complementarity problem**, and it is written $0 \le x \perp F(x) \ge 0$.
#
# ## The tensor
#
# A **tensor** $A$ of **order** $m$ and **dimension** $n$ is an array with $m$ indices, each from 1
# to $n$. A matrix has order 2. At order 3, the vector $A x^2$ has the components
#
# $$(A x^2)_i = \sum_{j,k} a_{ijk} \, x_j x_k,$$
#
# and $A x^{m-1}$ likewise at any order. If $F(x) = A x^{m-1} + q$ for a vector $q$, we have a
# **tensor complementarity problem**, or TCP. For the wells, $(x_1 + x_2)^2$ puts a 1 in every
# entry, $x_i^2$ adds 1 to $a_{iii}$, and $q = -p$. We take $p = (13, 10)$.

# %%
import numpy as np

import tcpmodel as tm
from tcpmodel import plots

A = np.ones((2, 2, 2), int) + tm.Tensor.identity(order=3, dim=2)
wells = tm.TCP(A, q=[-13, -10], name="Two wells")
tm.symbolic(wells)

# %% [markdown]
# ## By hand
#
# The **support** of $x$ is the set of the $i$ with $x_i > 0$. Once we guess it, only equations are
# left. There are four guesses.
#
# | Open valves | Equations | Point | The shut valves |
# |---|---|---|---|
# | none | | $(0, 0)$ | $F_1 = -13 < 0$: wrong |
# | 1 | $2 x_1^2 = 13$ | $(\sqrt{6.5}, 0)$ | $F_2 = 6.5 - 10 < 0$: wrong |
# | 2 | $2 x_2^2 = 10$ | $(0, \sqrt{5})$ | $F_1 = 5 - 13 < 0$: wrong |
# | both | $F_1 = F_2 = 0$ | $(2, 1)$ | there are none: a solution |
#
# `solve_all` works in the same way, and proves that it has missed nothing. Its first line says how,
# which need not concern us. The last column is a proved bound on the distance to the exact
# solution. [The glossary](../docs/glossary.md) has the words that appear in such output.

# %%
tm.solve_all(wells)

# %% [markdown]
# ## By optimisation
#
# With $n$ valves there are $2^n$ supports, so large problems need something else. One way is to
# give the problem to an optimiser. Let a new variable $w$ stand for $F(x)$. Where $x \ge 0$ and
# $w \ge 0$, the **gap** $x^T w = \sum_i x_i w_i$ cannot be negative, and it is zero exactly at the
# solutions. So we minimise it. That is the **gap program**.

# %%
tm.symbolic(wells, "gap")

# %% [markdown]
# Pyomo is a language for such programs, which many optimisers read. This is the same program as a
# Pyomo model.

# %%
model = tm.to_pyomo(wells, "gap")
print("minimize", model.objective.expr)

# %% [markdown]
# The optimiser Ipopt solves that model. We run it beside two methods of later lessons, from one
# start.

# %%
comparison = tm.compare(wells, ["ipopt", "sqp", "smoothing"], x0=[0.5, 2.5])
comparison

# %% [markdown]
# In the picture, a solution must lie where the two curves cross, or where a curve meets its own
# variable's axis, or at the origin. The coloured lines join each method's iterates.

# %%
figure = plots.plane(wells, comparison)

# %% [markdown]
# ## Who says that it is solved?
#
# No method does. A **verifier** looks at the point, with $A$ and $q$ alone. Its measure, the
# "error" in the table, is the **backward error**: by what share the data must change to make the
# point an exact solution. At $(2, 1.1)$ we have $F_2 = 1.21 + 9.61 - 10 = 0.82$, and the terms of
# that row add up to $20.82$ if we ignore their signs. Row 1 is a little better. So the error is
# $0.82 / 20.82$.

# %%
error = tm.backward_error(wells, [2, 1.1])
print(f"{error:.4f}")

# %% [markdown]
# The verifier asks for $10^{-9}$. Before it looks, **polish** sets tiny components to zero and
# takes a few Newton steps. The table counts those steps apart from the method's own.
#
# ## Exercises
#
# 1. The second well weakens. Below which pressure $p_2$ does its valve shut? Work it out by hand,
#    and check it with `tm.sweep(wells, {"q": [[-13, -10], [-13, -9], ...]})`.
# 2. Set $a_{112} = 2$ and $a_{121} = 0$. What happens to the solution, and why? `A.to_array()`
#    gives an array that you can change; Python counts its indices from 0.
# 3. Look at `tm.symbolic(tm.load("zhang-3.2-c"))`. Show that it has no solution, although all
#    conditions nearly hold at $(t, 1/(2t))$ for a small $t$. What does `tm.backward_error` say
#    there?
