# %% [markdown]
# # Answers to lesson 8

# %%
import numpy as np

import tcpmodel as tm

# %% [markdown]
# ## 1. Two pivots
#
# After $w_1$ leaves, $z_0 = 5 - 2 x_1 - x_2 + w_1$ and $w_2 = 4 - x_1 + x_2 + w_1$. Now $z_0$
# reaches zero first, at $x_1 = 2.5$. The solution is $(2.5, 0)$.

# %%
result = tm.solve(tm.TCP([[2, 1], [1, 2]], [-5, -1]), "lemke", options={"scale": False})
result.trace

# %% [markdown]
# ## 2. Murty's problem
#
# It takes $2^n$ pivots, as many as there are supports. So the method can be as slow as trying them
# all, although it seldom is. Scaling the rows amounts to another vector in place of $e$, and with
# that, two pivots are enough here.

# %%
counts = []
for n in range(2, 9):
    M, q = 2 * np.tri(n) - np.eye(n), 2.0 ** np.arange(n, 0, -1) - 2 ** (n + 1)
    counts.append(tm.solve(tm.TCP(M, q), "lemke", options={"scale": False}).iterations)
print(counts)

# %% [markdown]
# ## 3. A Farkas vector
#
# For any $x \ge 0$ we have $y^T w = (M^T y)^T x + q^T y < 0$. Since $y \ge 0$, some $w_i$ must be
# negative.
