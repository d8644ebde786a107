# %% [markdown]
# # Answers to lesson 6

# %%
import numpy as np

import tcpmodel as tm

A = np.ones((2, 2, 2), int) + tm.Tensor.identity(order=3, dim=2)
wells = tm.TCP(A, q=[-13, -10], name="Two wells")

# %% [markdown]
# ## 1. The longest step
#
# Near the solution, a step multiplies the error by $I - \alpha J$, where $J$ is the Jacobian. That
# shrinks it only if $\alpha < 2 / \lambda$ for the largest eigenvalue $\lambda$ of $J$.


# %%
def error_after(alpha):
    x = np.ones(2)
    for _ in range(500):
        x = np.maximum(0, x - alpha * wells.evaluate(x))
    return np.abs(x - [2, 1]).max()


limit = 2 / np.linalg.eigvalsh(wells.jacobian([2, 1])).max()
below, above = error_after(0.95 * limit), error_after(1.05 * limit)
print(f"The limit is {limit:.3f}. The error is {below:.0e} below it, and {above:.0e} above.")

# %% [markdown]
# ## 2. Free of the units
#
# Take $\alpha$ from the size of the Jacobian, and stop by the backward error, which is relative.


# %%
def scaled_projection(problem, x0):
    x = x0
    for iteration in range(1, 2001):
        x = np.maximum(0, x - problem.evaluate(x) / np.abs(problem.jacobian(x)).sum(axis=1).max())
        if tm.backward_error(problem, x) < 1e-9:
            return {"x": x, "iterations": iteration}
    return None


tm.register_solver("scaled", scaled_projection, accepts=tm.TCP)
tiny = tm.TCP(1e-12 * A, 1e-12 * wells.q, name="Tiny pressures")
outcome = tm.study([wells, tiny], ["scaled"], starts=3)
outcome

# %% [markdown]
# ## 3. Iterations
#
# A projection step evaluates $F$ once. A Newton step also forms the Jacobian and solves a linear
# system, which costs about $n^3$ operations. So compare the seconds, on problems of several sizes.
