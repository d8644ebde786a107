# %% [markdown]
# # Answers to lesson 7

# %%
import matplotlib.pyplot as plt
import numpy as np

import tcpmodel as tm

# %% [markdown]
# ## 1. A difference quotient

# %%
rows = {"x": "w + tax - p", "w": "90*sqrt(w) - x", "p": "x - 60/p^1.2"}
small = tm.MCP(rows, ["x", "w", "p"], parameters={"tax": 0})
before, after = tm.solve(small), tm.solve(small.at({"tax": 1e-6}))
quotient = (after["p"] - before["p"]) / 1e-6
print(f"{quotient:.4f} against {0.5 / 1.7:.4f}")

# %% [markdown]
# ## 2. The most revenue
#
# While the good is sold, $w = 0.5 + x/40$ and $p = 3 - x/20$. With $p = w + \tau$, that gives
# $x = \frac{40}{3} (2.5 - \tau)$. The revenue $\tau x$ is largest at $\tau = 1.25$.

# %%
rows = {"x": "w + tax - p", "w": "40*(w - 0.5) - x", "p": "x - (60 - 20*p)"}
linear = tm.MCP(rows, ["x", "w", "p"], parameters={"tax": 0})
taxes = np.linspace(0, 3, 61)
revenue = taxes * tm.sweep(linear, {"tax": taxes})["x"]
best = taxes[revenue.argmax()]

figure, ax = plt.subplots(figsize=(6, 3))
ax.plot(taxes, revenue)
labels = ax.set(xlabel="tax", ylabel="revenue", title=f"The most is at {best:.2f}")

# %% [markdown]
# ## 3. The market closes
#
# Nothing is sold from $\tau = 2.5$ on. Beyond it, the first row is $\tau - 2.5$: the loss on the
# first unit, and so the cut in the tax that would open the market.

# %%
closed = tm.solve(linear.at({"tax": 3}))
closed
