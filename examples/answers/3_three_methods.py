# %% [markdown]
# # Answers to lesson 3

# %%
import numpy as np

import tcpmodel as tm
from tcpmodel import plots

# %% [markdown]
# ## 1. The zeros of the function
#
# If $a + b = \sqrt{a^2 + b^2}$, squaring gives $ab = 0$, and $a + b \ge 0$. One of the two is zero,
# so the other is not negative. Conversely, if one is zero and the other is not negative, both sides
# equal that other.
#
# ## 2. The factor
#
# Where $F_1 = x_1^3$ is far smaller than $x_1$, we have $\varphi(x_1, F_1) \approx F_1$. Newton's
# step on $x^3 = 0$ multiplies $x$ by $2/3$, and so the residual by $8/27 = 0.296$.

# %%
flat = tm.TCP(tm.Tensor.identity(order=4, dim=2), q=[0, -8])
trace = tm.solve(flat, "smoothing").trace
factor = trace[-1].residual / trace[-2].residual
print(f"{factor:.3f}")

# %% [markdown]
# ## 3. A path that turns back
#
# Steps in $t$ stall at a **turning point**, where the path goes on towards a larger $t$.

# %%
outcome = tm.study("positive:3:10:0-19", ["continuation"], options={"continuation": {"mode": "t"}})
failed = [row["problem"] for row in outcome.rows if row["outcome"] == "failed"]
along = tm.solve(tm.load("positive:3:10:2"), "continuation", options={"mode": "arc-length"})
rises = np.diff([step.parameter for step in along.trace]) > 0
print(f"It fails on {', '.join(failed)}. Here t rises in {rises.sum()} steps.")
figure = plots.path(along)
