# %% [markdown]
# # 4. Pareto eigenvalues, and why random starts miss some
#
# This lesson follows lessons 1 and 3. You will meet eigenvalue problems with sign conditions, and
# learn what it takes to find all their solutions.
#
# ## The riskiest mix
#
# Two assets have the covariance matrix $A$ with the rows $(2, -1)$ and $(-1, 3)$. A mix $x$ of
# length 1 has the variance $\lambda(x) = x^T A x$. Its extremes are at eigenvectors of $A$. But if
# we cannot sell short, $x \ge 0$, the largest eigenvalue's vector is out of reach: it has both
# signs.
#
# At an extreme of $\lambda(x)$ with $x \ge 0$, the vector $w = \lambda x - A x$ is zero where
# $x_i > 0$. At a maximum, $w_i \ge 0$ where $x_i = 0$, or a little of asset $i$ would raise the
# variance. So
#
# $$0 \le x \perp \lambda x - A x \ge 0, \qquad x \ne 0.$$
#
# Such a $\lambda$ is a **Pareto eigenvalue**, and $(\lambda, x)$ a Pareto eigenpair.
#
# ## By hand
#
# On each support, $x$ is an ordinary eigenvector of a part of $A$. It counts if it is positive
# there, and if $w \ge 0$ elsewhere.
#
# | Support | $\lambda$ | $x$ | Check |
# |---|---|---|---|
# | 1 | 2 | $(1, 0)$ | $w_2 = 1 \ge 0$: yes |
# | 2 | 3 | $(0, 1)$ | $w_1 = 1 \ge 0$: yes |
# | both | $(5 - \sqrt5)/2 = 1.382$ | $(0.851, 0.526)$ | positive: yes |
# | both | $(5 + \sqrt5)/2 = 3.618$ | $(0.526, -0.851)$ | not positive: no |
#
# So a matrix of size 2 can have three. The set of them all is the **Pareto spectrum**.

# %%
import matplotlib.pyplot as plt
import numpy as np

import tcpmodel as tm
from tcpmodel import plots

A = np.array([[2, -1], [-1, 3]])
small = tm.spectrum(tm.TEiCP(A))
small

# %% [markdown]
# Along the quarter circle of all mixes, they are two local maxima at the ends and a minimum
# between.

# %%
angles = np.linspace(0, np.pi / 2, 100)
mixes = np.column_stack([np.cos(angles), np.sin(angles)])
figure, ax = plt.subplots(figsize=(6, 3.2))
ax.plot(np.degrees(angles), [x @ A @ x for x in mixes])
ax.plot([np.degrees(np.arccos(pair.x[0])) for pair in small.pairs], small.eigenvalues, "o")
labels = ax.set(xlabel="angle of x, in degrees", ylabel="variance λ(x)")

# %% [markdown]
# ## Tensors
#
# Higher moments of the returns, which measure the risk of rare events, are tensors. For a tensor
# $A$ of order $m$, and a second one $B$ that measures the size of $x$, the problem is
#
# $$0 \le x \perp (\lambda B - A) x^{m-1} \ge 0, \qquad x \ne 0.$$
#
# If $B x^{m-1}$ is $x$ on vectors of length 1, we speak of **Z-eigenpairs**. If it has the
# components $x_i^{m-1}$, we speak of **H-eigenpairs**. The next tensor has order 4 and dimension 3,
# and seven Z-eigenpairs.

# %%
problem = tm.load("hu-4")
pairs = tm.solve_all(problem)
pairs

# %% [markdown]
# ## Two ways to look for them
#
# This tensor is symmetric: the order of its indices does not matter. Then **ascent**, the solver
# `spp`, can climb $\lambda(x) = x^T A x^{m-1}$. It steps along the gradient, sets negative
# components to zero, and scales back to length 1. So it ends at local maxima only, however many
# starts it gets. "Hits" counts the starts that reach each pair.

# %%
by_ascent = tm.multistart(problem, 200, "spp")
by_ascent

# %% [markdown]
# Newton's methods of lesson 3 take $\lambda$ as one more unknown, and $x^T x = 1$ as one more
# equation. They reach minima and saddles too.

# %%
by_newton = tm.multistart(problem, 1000, "smoothing")
by_newton

# %% [markdown]
# The **basin** of a pair is the set of the starts that lead to it. Each point of the triangle is a
# start, with the unit vectors at the corners. The rings are the eigenvectors.

# %%
figure = plots.basins(problem, "smoothing", resolution=40)

# %% [markdown]
# ## Random starts never tell you when to stop
#
# In a **quadratic** eigenproblem, $\lambda^2 A + \lambda B + C$ takes the place of $\lambda B - A$.
# For the next one, Li, Du and Zhang found three eigenvalues from 50 random starts, each with a
# first $\lambda$ between 0 and 1. There is a fourth, far from there. Only a complete list shows it.

# %%
quadratic = tm.spectrum(tm.load("li-4.3"))
quadratic

# %% [markdown]
# ## Exercises
#
# 1. The rarest pair of `hu-4` gets a share $p$ of the starts. How many starts find it with a
#    probability of 99%?
# 2. The eigenvector of $-46.32$ is $(1, 0)$. Get that eigenvalue by hand, from the entries
#    `A[0, 0, 0, 0]`, `B[0, 0, 0, 0]` and `C[0, 0, 0, 0]` of `tm.load("li-4.3")`.
# 3. Change the covariance from $-1$ to $+1$. How many Pareto eigenvalues are left, and why?
