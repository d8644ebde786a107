# %% [markdown]
# # 2. Sparse solutions, and sequential quadratic programming
#
# This lesson follows lesson 1. You will see when the solution with the fewest nonzeros can be found
# by smooth optimisation, and how one such method takes a step.
#
# ## Which plants must run?
#
# Two plants run at the levels $x_1$ and $x_2$. Plant 2 makes $8 x_2^3$ of a good, for which the
# demand is 1. Plant 1 makes $x_1^3$ of a material that nobody else wants, and uses up $2 x_1^2 x_2$
# of it. Let $F_i$ be the surplus of each product. No surplus may be negative, and a plant that runs
# must leave none. So $0 \le x \perp F(x) \ge 0$. Below, `"mcp"` asks to see the problem in that
# form.

# %%
import numpy as np

import tcpmodel as tm
from tcpmodel import plots

A = tm.Tensor.from_entries({(1, 1, 1, 1): 1, (1, 1, 1, 2): -2, (2, 2, 2, 2): 8}, dim=2, base=1)
plants = tm.SparsestTCP(A, q=[0, -1], name="Two plants")
tm.symbolic(plants, "mcp")

# %% [markdown]
# The second row gives $x_2 = 1/2$, and then the first gives $x_1 = 0$ or $x_1 = 1$. Both are
# solutions, but the first runs fewer plants. It is the **sparsest**: it has the fewest nonzeros.
#
# ## A sum in place of a count
#
# A count has no useful derivative. So Sun, Du, Chen and Wei minimise the sum of the components,
# $e^T x$, where $e$ is the vector of ones. They call this program **P1**.

# %%
tm.symbolic(plants, "p1")

# %% [markdown]
# Why should the least sum be the sparsest? Suppose that $q \le 0$, and that raising one variable
# never raises another's row. That holds if no entry off the diagonal of the **Jacobian**
# $J_{ij} = \partial F_i / \partial x_j$ has a positive coefficient, which we call the **direct
# test**. Then the componentwise minimum of two points with $x \ge 0$ and $F \ge 0$ is another such
# point (exercise 2). So if there are any, one lies below all others. It has $F = 0$: a positive row
# needs $x_i > 0$, and then $x_i$ could be lowered. It has the least sum, and it is zero wherever
# any other solution is.
#
# ## One step of SQP
#
# **Sequential quadratic programming** replaces the program, near the current point $x$, by a
# simpler one for the step $d$:
#
# $$\min_d \; e^T d + \tfrac12 d^T B d \quad \text{with} \quad F(x) + J d = 0, \quad x + d \ge 0.$$
#
# The matrix $B$ stands in for curvature. It starts as the identity, and learns from each step. The
# method moves to $x + \alpha d$, with the first $\alpha$ of $1, \frac12, \frac14, \dots$ that
# lowers the sum plus a penalty on $\sum_i |F_i|$ by enough. It stops when $d$ and $F$ are small.
#
# At $x = (1/2, 1)$ we have $F = (-3/8, 7)$, and the constraints are
#
# $$-\tfrac54 d_1 - \tfrac12 d_2 = \tfrac38, \qquad 24 \, d_2 = -7.$$
#
# They leave no choice: $d = (-11/60, -7/24)$. The solver's first step is the same. In its table,
# the residual is $\sum_i |d_i| + \sum_i |F_i|$, and the step is $\alpha$. The option
# `"scale": False` keeps the solver in our units; by default it chooses its own.

# %%
x = np.array([0.5, 1])
by_hand = x + np.linalg.solve(plants.jacobian(x), -plants.evaluate(x))
print(by_hand)

left = tm.solve(plants, "sqp", x0=x, options={"scale": False})
left.trace

# %% [markdown]
# In the last step $x_1$ jumps to 0. The first row is by then too small to matter to the solver, so
# the sum decides.
#
# ## The start decides
#
# In the first step the sum played no part. SQP stops at any **KKT point**, where the gradient of
# the objective is balanced by those of the constraints: $e = J^T \mu + \lambda$, for some
# multipliers $\mu$ and $\lambda$ with $0 \le \lambda \perp x$. P1 is not convex, so such a point
# need not be its global minimum. In the picture, $F_1$ is zero along the $x_2$ axis too.

# %%
right = tm.solve(plants, "sqp", x0=[1.5, 0.8])
print(left.x, left.sparsest)
print(right.x, right.sparsest)
figure = plots.plane(plants, {"from the left": left, "from the right": right})

# %% [markdown]
# ## Without the direct test
#
# In the next problem, raising $x_1$ raises $F_2$.

# %%
counter = tm.load("sun-counter-b")
tm.symbolic(counter, "mcp")

# %% [markdown]
# The solution with two nonzeros has the sum 0.92, and the sparsest has the sum 1. So even the
# global minimum of P1 is the wrong answer.

# %%
solutions = tm.solve_all(counter)
solutions

# %% [markdown]
# The default solver does not use P1 there. It tries the smallest supports in turn.

# %%
result = tm.solve(counter)
print(result.x, result.sparsest)

# %% [markdown]
# ## Exercises
#
# 1. Find the multipliers that make $(1, 1/2)$ a KKT point of P1 for the two plants.
# 2. Suppose that the direct test holds, and that $F \ge 0$ at two points $x, y \ge 0$. Prove that
#    $F \ge 0$ at their componentwise minimum too.
# 3. The first row of `tm.load("sun-5.5")` is $x_1^9 = 0$. By what factor does a step that solves
#    the linearised equation shrink $x_1$? How large can $x_1$ be when the row is $10^{-5}$, and
#    what does the verifier say of such a point?
