# %% [markdown]
# # 6. Testing a method of your own
#
# This lesson follows lessons 1 and 3. You will write a solver in a few lines, and test it as a
# referee would.
#
# ## A simple idea
#
# In the wells of lesson 1, $F_i(x)$ is the pressure that well $i$ lacks. If it is positive, the
# flow should fall, and if it is negative, the flow should rise. But no flow can go below zero. That
# suggests the **projection method**, with a step length $\alpha > 0$:
#
# $$x \leftarrow \max(0, \; x - \alpha F(x)).$$
#
# A point that stays where it is solves the problem: if $x_i > 0$, then $F_i = 0$, and if $x_i = 0$,
# then $F_i \ge 0$. Is this a good method?
#
# ## By hand
#
# At $x = (1, 1)$ we have $F = (5 - 13, \; 5 - 10) = (-8, -5)$. With $\alpha = 0.02$ the next point
# is $(1.16, 1.1)$.

# %%
import numpy as np

import tcpmodel as tm
from tcpmodel import plots

A = np.ones((2, 2, 2), int) + tm.Tensor.identity(order=3, dim=2)
wells = tm.TCP(A, q=[-13, -10], name="Two wells")

points = [np.ones(2)]
for _ in range(60):
    points.append(np.maximum(0, points[-1] - 0.02 * wells.evaluate(points[-1])))
print(points[1])

figure = plots.plane(wells)
lines = figure.axes[0].plot(*np.transpose(points), ".-")

# %% [markdown]
# The points crowd as they near the solution. Each step removes only a fixed share of the error.
#
# ## A solver
#
# A solver is a function of a problem and a start. It returns a point, which is its **claim** to
# have solved the problem, or `None` if it gives up. Ours stops when $x$ hardly moves.


# %%
def projection(problem, x0, alpha=0.02, tolerance=1e-10):
    x = x0
    for iteration in range(1, 2001):
        x, before = np.maximum(0, x - alpha * problem.evaluate(x)), x
        if np.abs(x - before).max() < tolerance:
            return {"x": x, "iterations": iteration}
        if x.max() > 1e6:
            break
    return None


tm.register_solver("projection", projection, accepts=tm.TCP)
comparison = tm.compare(wells, ["projection", "smoothing"])
comparison

# %% [markdown]
# ## Four outcomes
#
# Before the verifier sees a point, polish may improve it. A fair test must not credit the method
# with that. So each run has one of four outcomes.
#
# | Outcome | Meaning |
# |---|---|
# | converged | The method itself reached a solution. |
# | rescued | It stopped short, and only polish got there. |
# | false claim | It claimed a point that the verifier rejects. |
# | failed | It claimed nothing, and found nothing. |
#
# With a careless tolerance, our method stops short.

# %%
careless = tm.solve(wells, "projection", options={"tolerance": 1e-3})
print(careless.outcome)
print(careless.message)

# %% [markdown]
# ## Other units
#
# Measure the pressures in a unit that is $10^{12}$ times as large. The flows stay the same, but now
# the first step is tiny, and the method claims success at once. A **study** runs every solver on
# every problem from the same starts, and shows that.

# %%
tiny = tm.TCP(1e-12 * A, 1e-12 * wells.q, name="Tiny pressures")
outcome = tm.study([wells, tiny, "han-3.4-*"], ["projection", "smoothing"], starts=3)
outcome

# %% [markdown]
# `outcome.report("report.html")` writes all this as a page with charts, and `outcome.to_latex()`
# gives the table for a paper.
#
# ## Exercises
#
# 1. Find by trial the largest $\alpha$ with which the method converges on the wells. Explain it by
#    the eigenvalues of `wells.jacobian([2, 1])`.
# 2. Make the step and the stopping test independent of the units, so that the false claims are
#    gone.
# 3. Why would it be unfair to compare your method with `smoothing` by their iterations?
