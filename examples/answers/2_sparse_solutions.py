# %% [markdown]
# # Answers to lesson 2

# %%
import numpy as np

import tcpmodel as tm

plants = tm.load("sun-5.1")  # the two plants

# %% [markdown]
# ## 1. The multipliers
#
# Both components are positive, so $\lambda = 0$, and $J^T \mu = e$. Here $J$ has the rows $(1, -2)$
# and $(0, 6)$. So $\mu = (1, 1/2)$.

# %%
mu = np.linalg.solve(plants.jacobian([1, 0.5]).T, np.ones(2))
print(mu)

# %% [markdown]
# ## 2. The minimum of two points
#
# Let $z = \min(x, y)$, and take a row $i$. Say that $z_i = x_i$. On the way from $x$ to $z$,
# component $i$ stays and the others fall. By the direct test, that cannot lower $F_i$. So
# $F_i(z) \ge F_i(x) \ge 0$. For example:

# %%
x, y = [1.2, 0.55], [0, 0.9]
rows = np.array([plants.evaluate(point) for point in (x, y, np.minimum(x, y))])
print(rows)

# %% [markdown]
# ## 3. A ninefold root
#
# The step solves $x_1^9 + 9 x_1^8 d_1 = 0$, so it multiplies $x_1$ by $8/9$ only. And
# $x_1^9 = 10^{-5}$ holds at $x_1 = 0.28$: a small residual does not mean a small error. The row has
# one term, so the backward error is 1 for any $x_1 > 0$.

# %%
x1 = 1e-5 ** (1 / 9)
error = tm.backward_error(tm.load("sun-5.5"), [x1, 0, 0, 0, 0, 0, 0, 0, 1])
print(round(x1, 2), error)
