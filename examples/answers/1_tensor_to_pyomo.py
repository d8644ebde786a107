# %% [markdown]
# # Answers to lesson 1

# %%
import numpy as np

import tcpmodel as tm

A = np.ones((2, 2, 2), int) + tm.Tensor.identity(order=3, dim=2)
wells = tm.TCP(A, q=[-13, -10])

# %% [markdown]
# ## 1. The valve shuts
#
# With well 1 alone, $2 x_1^2 = 13$, and the shared pipe has the pressure $x_1^2 = 6.5$. So
# $F_2 = 6.5 - p_2$, and the valve is shut for $p_2 \le 6.5$.

# %%
swept = tm.sweep(wells, {"q": [[-13, -p] for p in (10, 8, 6.6, 6.4, 5)]})
swept

# %% [markdown]
# ## 2. Another tensor for the same problem
#
# Both entries multiply $x_1 x_2$ in $F_1$, so only their sum matters. Nothing changes.

# %%
B = A.to_array()
B[0, 0, 1], B[0, 1, 0] = 2, 0
same = tm.solve(tm.TCP(B, wells.q))
print(same.x)

# %% [markdown]
# ## 3. Nearly a solution
#
# Here $F = (2 x_1 x_2 - 1, -x_1^2)$. The second row needs $x_1 = 0$, and then the first is $-1$. So
# there is no solution. At $(t, 1/(2t))$ we have $F = (0, -t^2)$ and $x^T F = -t/2$, which both tend
# to 0. But $-t^2$ is the only term of its row, so its coefficient would have to change by 100%.

# %%
problem, t = tm.load("zhang-3.2-c"), 1e-8
error = tm.backward_error(problem, [t, 1 / (2 * t)])
print(error, tm.solve(problem).status)
