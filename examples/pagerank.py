# %% [markdown]
# # Multilinear PageRank
#
# A surfer remembers two pages. From the pages $j$ and $k$, the next is $i$ with probability
# $P_{ijk}$; but with probability $1 - \alpha$ the surfer jumps to a page drawn from $v$. The ranks
# are the probabilities $x$ with
#
# $$x = \alpha P x^2 + (1 - \alpha) v.$$

# %%
import numpy as np

import tcpmodel as tm

n, alpha = 3, 0.7
P = np.random.default_rng(0).random((n, n, n))
P, v = P / P.sum(axis=0), np.full(n, 1 / n)

# %% [markdown]
# Adding up those equations gives $s = \alpha s^2 + 1 - \alpha$ for the sum $s$ of $x$. So besides
# $s = 1$ there is a root with $s = (1 - \alpha) / \alpha$, which is positive too, and no ranking.

# %%
pairs = [(j, k) for j in range(n) for k in range(n)]
rows = [
    f"x{i} - {(1 - alpha) * v[i]}" + "".join(f" - {alpha * P[i, j, k]}*x{j}*x{k}" for j, k in pairs)
    for i in range(n)
]
roots = tm.solve_all(tm.PCP(rows, [f"x{i}" for i in range(n)]))
print(roots)
assert np.allclose(sorted(root.x.sum() for root in roots), [(1 - alpha) / alpha, 1])

# %% [markdown]
# Write the jump as $(1 - \alpha) v \, s^2$ instead, which is one outer product. Both sides are now
# homogeneous, so the ranks are a Z-eigenvector, scaled to sum to 1.

# %%
ones = np.ones(n)
jump = tm.Tensor.from_factors([1 - alpha], [v, ones, ones])
(pair,) = tm.solve_all(tm.TEiCP(jump + alpha * P, "Z"))
x = pair.x / pair.x.sum()
print(x)
assert np.allclose(x, alpha * P @ x @ x + (1 - alpha) * v)
