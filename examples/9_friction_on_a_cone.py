# %% [markdown]
# # 9. Cones: friction
#
# This lesson follows lessons 1 and 3. You will replace $x \ge 0$ by a round cone, and see what
# "either, or" then means.
#
# ## Stick, slide or take off?
#
# A particle of mass 1 touches a table. Without the table, its velocity after a short time would be
# $b = (b_0, b_1, b_2)$, where $b_0$ points up. The table gives it an impulse $r$, so that the
# velocity is $u = b + r$ instead. The table can only push, and its friction is at most $\mu$ times
# that push:
#
# $$\sqrt{r_1^2 + r_2^2} \le \mu \, r_0.$$
#
# We take $\mu = 1$ at first. Then $r$ lies in the **second-order cone**
#
# $$K = \{ (t, y) : \|y\| \le t \},$$
#
# where $t$ is the first component, $y$ is the vector of the others, and $\|y\|$ is its length. Of
# all such impulses, we take the one that leaves the least kinetic energy $\frac12 \|u\|^2$. Its
# conditions are
#
# $$r \in K, \qquad u \in K, \qquad r^T u = 0.$$
#
# That is complementarity, with $K$ in place of "$\ge 0$", and $F(r) = r + b$.
#
# ## Three faces
#
# The impulse lies on one of three parts of $K$, its **faces**. Since $u$ is in $K$ and at right
# angles to it, that leaves these cases.
#
# | The impulse $r$ | The velocity $u$ | The particle |
# |---|---|---|
# | is 0, the cone's **apex** | is anywhere in $K$ | takes off |
# | is in the **interior** | is 0 | sticks |
# | is on the **boundary** | is on the boundary opposite, or 0 | slides, or is about to |
#
# ## By hand
#
# The least $\|r + b\|$ is reached at the point of $K$ that is nearest to $-b$, its **projection**.
# The projection of $(t, y)$ is $(t, y)$ itself if $\|y\| \le t$. It is 0 if $\|y\| \le -t$.
# Otherwise it is
#
# $$\frac{t + \|y\|}{2} \Big( 1, \; \frac{y}{\|y\|} \Big).$$
#
# For $b = (-1, 3, 4)$ we have $t = 1$, $y = (-3, -4)$ and $\|y\| = 5$. So $r = (3, -1.8, -2.4)$ and
# $u = (2, 1.2, 1.6)$. Both are on the boundary, and the friction opposes the motion.

# %%
import matplotlib.pyplot as plt
import numpy as np

import tcpmodel as tm

cone = tm.SecondOrderCone(3)
cases = {"takes off": [2, 1, 0], "sticks": [-3, 1, 0], "slides": [-1, 3, 4]}
results = {name: tm.solve(tm.TCP(np.eye(3), b, cone=cone)) for name, b in cases.items()}
for name, result in results.items():
    print(f"{name:10} r = {result.x.round(6)}  u = {result.F.round(6)}")

# %% [markdown]
# The picture shows the plane through the cone's axis and $b$. The dotted line is the projection.

# %%
figure, axes = plt.subplots(1, 3, figsize=(8.5, 3), sharey=True, layout="constrained")
for ax, (name, b) in zip(axes, cases.items(), strict=True):
    view = np.array([[0, *b[1:]] / np.linalg.norm(b[1:]), [1, 0, 0]])
    r, u, minus_b = view @ results[name].x, view @ results[name].F, -view @ b
    ax.fill([0, -6, 6], [0, 6, 6], color="0.9")
    ax.plot(*np.transpose([minus_b, r]), ":", color="black")
    ax.plot(*minus_b, "s", markersize=11, fillstyle="none", color="black", label="-b")
    ax.plot(*r, "o", label="impulse r")
    ax.plot(*u, "^", label="velocity u")
    ax.set(title=name, xlabel="along the table", aspect="equal", xlim=(-6, 4), ylim=(-3, 5))
axes[0].set_ylabel("up")
legend = axes[1].legend(loc="lower right", fontsize="small")

# %% [markdown]
# ## Newton's method on a cone
#
# For a general $F$ there is no formula. But the Fischer-Burmeister function of lesson 3,
# $\varphi(x, F) = x + F - \sqrt{x^2 + F^2}$, carries over. For $x = (t, y)$, define the square as
# $x^2 = (t^2 + \|y\|^2, \; 2 t y)$. Every square lies in $K$, and every vector of $K$ has one
# square root in $K$. With these, $\varphi(x, F) = 0$ says exactly that $x$ and $F$ are
# complementary on the cone.
#
# For another $\mu$, the vector $x = (\mu r_0, r_1, r_2)$ lies in $K$, and
# $F = (u_0 / \mu, u_1, u_2)$. In the table, "mu" is not the friction, but the smoothing of lesson
# 3.


# %%
def contact(b, mu):
    return tm.TCP(np.diag([1 / mu**2, 1, 1]), [b[0] / mu, b[1], b[2]], cone=cone)


sliding = tm.solve(contact([-1, 3, 4], mu=0.5), "smoothing")
sliding.trace

# %% [markdown]
# ## Exercises
#
# 1. With $\mu = 0.5$ and $b = (-2, s, 0)$, up to which speed $s$ does the particle stick? Check it
#    with a sweep over $q$.
# 2. This model lifts a sliding particle: $u_0 > 0$. Coulomb's law of friction does not. To reach
#    that law, add $\mu \sqrt{u_1^2 + u_2^2}$ to the original $b_0$, and solve again. Repeat that
#    with each new $u$ until it settles. Do so for $b = (-1, 3, 4)$ and $\mu = 0.5$, and explain the
#    impulse. Mind that `result.x` starts with $\mu r_0$.
# 3. Check by hand that $\varphi(r, u) = 0$ for $r = (3, -1.8, -2.4)$ and $u = (2, 1.2, 1.6)$.
