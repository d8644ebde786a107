# %% [markdown]
# # 3. Semismooth Newton, smoothing and continuation
#
# This lesson follows lesson 1. Newton's method solves equations quickly, but
# $0 \le x \perp F(x) \ge 0$ has inequalities. You will see three ways round that, and where each
# fails.
#
# ## One well
#
# Take a single well of lesson 1, with the pressure 4 and a pipe of its own. Then $F(x) = x^2 - 4$,
# and the solution is $x = 2$. It is small enough to take each method's first step by hand, from
# $x = 1$.

# %%
import matplotlib.pyplot as plt
import numpy as np

import tcpmodel as tm
from tcpmodel import plots

well = tm.TCP([[[1]]], q=[-4])

# %% [markdown]
# ## Semismooth Newton
#
# The **Fischer-Burmeister function**
#
# $$\varphi(a, b) = a + b - \sqrt{a^2 + b^2}$$
#
# is zero exactly if $a \ge 0$, $b \ge 0$ and $ab = 0$. So the problem is the system of equations
# $\varphi(x_i, F_i(x)) = 0$. The function has a kink at $(0, 0)$, but a mild one, which is what
# *semismooth* means: Newton's method still works, with any nearby slope at the kink.
#
# With $r = \sqrt{x^2 + F^2}$, the chain rule gives Newton's equation for the step $d$:
#
# $$\Big( 1 - \frac{x}{r} + \big(1 - \frac{F}{r}\big) F'(x) \Big) \, d = -\varphi(x, F).$$
#
# At $x = 1$ we have $F = -3$, $F' = 2$ and $r = \sqrt{10}$, so $4.581 \, d = 5.162$, and the next
# point is $2.127$. A step that does not lower the **residual**, the length of the vector of all
# equations, is shortened until it does. In the table, "step" is the share that was taken. The
# solver keeps $F$ in a variable $y$ of its own, with the further equation $y = F(x)$. The first
# step is the same, but the residual counts that equation too. `"scale": False` keeps the solver in
# our units.

# %%
x, F, r = 1, -3, np.sqrt(10)
by_hand = x - (x + F - r) / ((1 - x / r) + (1 - F / r) * 2 * x)
print(f"{by_hand:.5f}")

semismooth = tm.solve(well, "semismooth", x0=[1], options={"scale": False})
semismooth.trace

# %% [markdown]
# The number of correct digits doubles with each step. That is **quadratic convergence**.
#
# ## Smoothing
#
# A number $\mu > 0$ rounds the kink off:
#
# $$\varphi_\mu(a, b) = a + b - \sqrt{a^2 + b^2 + 2 \mu^2}.$$
#
# This is zero exactly if $a > 0$, $b > 0$ and $ab = \mu^2$, on a hyperbola that tends to the two
# axes.

# %%
a, figure = np.linspace(1e-3, 2, 500), plt.figure(figsize=(5, 3.6))
plt.plot([0, 0, 2], [2, 0, 0], color="black", linewidth=3, label="μ = 0")
for mu in (0.2, 0.4, 0.8):
    plt.plot(a, mu**2 / a, label=f"μ = {mu}")
plt.gca().set(xlabel="a", ylabel="b", ylim=(-0.1, 2), title="Where the function is zero")
legend = plt.legend()

# %% [markdown]
# The smoothing method treats $\mu$ as one more unknown, with the equation $\mu = 0$. Each step aims
# at a small positive $\mu$, which falls with the square of the residual. The solver `huber` is a
# relative, which rounds off $\max(0, x)$ instead.

# %%
smoothing = tm.solve(well, "smoothing", x0=[1], options={"scale": False})
smoothing.trace

# %% [markdown]
# ## Continuation
#
# Continuation deforms an easy problem into ours. For $t$ from 1 down to 0 it solves
#
# $$x_i y_i = t, \qquad y = (1 - t) F(x) + t e, \qquad x > 0, \quad y > 0,$$
#
# where $e$ is the vector of ones. At $t = 1$ the solution is $x = y = e$. At $t = 0$ we have
# $y = F(x)$ and our problem. Each step lowers $t$, predicts $x$ along the tangent of the **path**
# of solutions, and corrects it by Newton's method.
#
# The first step goes to $t = 0.9$. For the well, $x \, (0.1 (x^2 - 4) + 0.9) = 0.9$, which is
# $x^3 + 5x = 9$, or $x = 1.3297$. The preset `"paper"` runs the method as it was published, with
# this start. In its table, "step" is the fall of $t$.

# %%
continuation = tm.solve(well, "continuation", options={"preset": "paper"})
continuation.trace

# %% [markdown]
# ## How fast?
#
# On a problem in two variables, the two Newton methods take almost the same steps, and plunge at
# the end. Continuation's residual falls with $t$, and then all at once in its last correction.

# %%
methods = ["semismooth", "smoothing", "continuation"]
regular = tm.compare(tm.load("han-3.2-a"), methods)
figure = plots.convergence(regular)

# %% [markdown]
# A solution is **degenerate** if $x_i = F_i = 0$ for some $i$. There Newton's equation can be
# singular. In the next problem $F_1 = x_1^3$, and each step gains only a fixed factor. On a
# logarithmic scale, that **linear convergence** is a straight line.

# %%
flat = tm.TCP(tm.Tensor.identity(order=4, dim=2), q=[0, -8])
degenerate = tm.compare(flat, ["smoothing", "huber"])
figure = plots.convergence(degenerate)

# %% [markdown]
# ## How reliable?
#
# Newton's methods can stall where the residual has a local minimum. The path has a guarantee: for a
# tensor with positive entries, among others, it always leads to a solution. Here are twenty random
# problems of that kind.

# %%
outcome = tm.study("positive:3:10:0-19", methods)
outcome

# %% [markdown]
# The path may turn back on its way, so that $t$ rises for a while. Steps in $t$ cannot follow that.
# Then the solver steps along the path's own length. By default it also chooses its own units and
# start, so this path does not begin at $x = e$.

# %%
winding = tm.load("positive:3:10:35")
along = tm.solve(winding, "continuation", options={"mode": "arc-length"})
figure = plots.path(along)

# %% [markdown]
# ## Exercises
#
# 1. Prove that $\varphi(a, b) = 0$ exactly if $a \ge 0$, $b \ge 0$ and $ab = 0$.
# 2. By what factor does the residual fall in each step of the straight line? Read it from
#    `degenerate.results["smoothing"].trace`, and derive it from Newton's method on $x^3 = 0$.
# 3. Run the study with `options={"continuation": {"mode": "t"}}`, which allows steps in $t$ only.
#    It fails on `positive:3:10:2`. Plot that problem's path by arc length. What does $t$ do?
