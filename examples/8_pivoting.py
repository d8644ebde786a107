# %% [markdown]
# # 8. Pivoting: Lemke's method
#
# This lesson follows lesson 1. For a linear $F$ there is a method that ends exactly, after finitely
# many steps. You will carry it out by hand.
#
# ## A rope over a box
#
# A heavy rope hangs between two hooks, above a box. Take $n$ points along it. Let $x_i$ be the
# height of point $i$ above whatever lies below it, and $w_i$ the force with which that pushes it
# up. Neither can be negative, and there is a force only where the rope touches. The force makes up
# for the rope's weight and its bend, so it is linear in the heights:
#
# $$0 \le x \perp w = M x + q \ge 0.$$
#
# That is a **linear complementarity problem**, or LCP: a TCP of order 2. The matrix $M$ has 2 on
# its diagonal and $-1$ beside it. The vector $q$ holds the weight of each point, and the bend of
# the ground.

# %%
import matplotlib.pyplot as plt
import numpy as np

import tcpmodel as tm
from tcpmodel import plots

n = 39
place = np.arange(1, n + 1) / (n + 1)
ground = np.where(abs(place - 0.6) < 0.16, -0.4, -1.0)  # the hooks are at height 0
M = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
rope = tm.solve(tm.TCP(M, M @ ground + 0.008), "lemke")

figure, ax = plt.subplots(figsize=(6.5, 3))
ax.fill_between(place, ground, -1.1, step="mid", color="0.85")
ax.plot([0, *place, 1], [0, *(ground + rope.x), 0], ".-", label="rope")
ax.plot(place[rope.x == 0], ground[rope.x == 0], "o", label="touching")
ax.set(xlabel="place", ylabel="height")
legend = ax.legend()

# %% [markdown]
# Of the $2^{39}$ sets of points that might touch, how did it find the right one?
#
# ## The method
#
# The $n$ equations give $n$ of the variables, the **basic** ones, in terms of the others, which are
# set to zero. A **pivot** raises one of the others until a basic variable falls to zero, and then
# exchanges the two: the first *enters*, and the second *leaves*.
#
# At first $w = q$ is basic and $x = 0$. If $q \ge 0$, that is a solution. If not, Lemke adds a
# variable $z_0$ to every row, $w = M x + q + z_0 e$, where $e$ is the vector of ones.
#
# 1. Let $z_0$ enter, just far enough to make $w \ge 0$. Some $w_i$ leaves.
# 2. Whichever variable has left, let its partner enter: $x_i$ for $w_i$, and $w_i$ for $x_i$. So
#    every product $x_i w_i$ stays zero.
# 3. Repeat step 2 until $z_0$ leaves. Then $x$ is a solution.
#
# If several variables reach zero at once, a fixed rule chooses among them, so that no set of basic
# variables comes back.
#
# ## By hand
#
# Take $w_1 = 2 x_1 + x_2 - 5 + z_0$ and $w_2 = x_1 + 2 x_2 - 4 + z_0$.
#
# **First pivot.** The first row needs $z_0 = 5$, so $w_1$ leaves:
#
# $$z_0 = 5 - 2 x_1 - x_2 + w_1, \qquad w_2 = 1 - x_1 + x_2 + w_1.$$
#
# **Second pivot.** The partner $x_1$ enters. $z_0$ would reach zero at $x_1 = 2.5$, but $w_2$ does
# at $x_1 = 1$. So $w_2$ leaves:
#
# $$x_1 = 1 + x_2 + w_1 - w_2, \qquad z_0 = 3 - 3 x_2 - w_1 + 2 w_2.$$
#
# **Third pivot.** The partner $x_2$ enters, and $z_0$ leaves at $x_2 = 1$. The solution is
# $x = (2, 1)$.
#
# In the solver's table, the residual is $z_0$. The option `"scale": False` keeps it from scaling
# the rows, which would change its path.

# %%
small = tm.TCP([[2, 1], [1, 2]], [-5, -4], name="Lemke's path")
result = tm.solve(small, "lemke", options={"scale": False})
result.trace

# %% [markdown]
# The path runs along straight lines, from the origin to where both rows are zero.

# %%
figure = plots.plane(small, result)

# %% [markdown]
# ## When it fails
#
# If nothing stops the entering variable, the method ends on a **ray**. If $x^T M x \ge 0$ for all
# $x$, that happens only if there is no solution. In the next problem the two rows add up to $-1$,
# so they cannot both be at least 0.

# %%
hopeless = tm.TCP([[1, -1], [-1, 1]], [0, -1])
on_a_ray = tm.solve(hopeless, "lemke")
print(on_a_ray.message)

# %% [markdown]
# Weights $y \ge 0$ for the rows that show this, with $M^T y \le 0$ and $q^T y < 0$, are a **Farkas
# vector**. The default solver looks for a proof like that.

# %%
proof = tm.solve(hopeless)
print(proof.message)

# %% [markdown]
# ## Exercises
#
# 1. Carry out the method by hand for the matrix with the rows $(2, 1)$ and $(1, 2)$, and
#    $q = (-5, -1)$. Compare with the trace.
# 2. Murty's matrix has 1 on its diagonal, 2 below it and 0 above. Count the pivots for
#    $q_i = -(2^{n+1} - 2^{n+1-i})$ and $n = 2, \dots, 8$, with `"scale": False`. What do you
#    conclude? What changes if the rows are scaled?
# 3. Prove that an LCP with a Farkas vector has no solution.
