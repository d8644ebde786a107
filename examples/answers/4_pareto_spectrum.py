# %% [markdown]
# # Answers to lesson 4

# %%
import numpy as np

import tcpmodel as tm

# %% [markdown]
# ## 1. How many starts
#
# All of $N$ starts miss it with the probability $(1 - p)^N$. That is at most 0.01 from
# $N = \log 0.01 / \log(1 - p)$ on. But $p$ is known only once the pair has been found.

# %%
found = tm.multistart(tm.load("hu-4"), 1000, "smoothing")
p = min(pair.hits for pair in found) / 1000
starts = int(np.ceil(np.log(0.01) / np.log(1 - p)))
print(p, starts)

# %% [markdown]
# ## 2. The far eigenvalue
#
# At $x = (1, 0)$ the first row is $a \lambda^2 + b \lambda + c$, with those three entries, and it
# must be zero. Since $a$ is small, one root is large. The second row is positive at both roots, so
# both count.

# %%
problem = tm.load("li-4.3")
roots = np.sort(np.roots([T[0, 0, 0, 0] for T in (problem.A, problem.B, problem.C)]))
print(roots)

# %% [markdown]
# ## 3. A positive covariance
#
# At a unit vector the other $w_i$ is now $-1$, so both fail. The vector of the largest eigenvalue
# is now positive, and that of the other is not. One is left.

# %%
positive = tm.spectrum(tm.TEiCP([[2, 1], [1, 3]]))
positive
