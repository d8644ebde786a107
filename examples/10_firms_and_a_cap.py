# %% [markdown]
# # 10. Firms, a cap and a leader
#
# This lesson follows lesson 7. There you wrote each row of a market yourself. Here you only say
# what each firm wants, and the rows are derived for you.
#
# ## Two firms
#
# Two firms make the amounts $x$ and $y$ of one good, which sells at the price $12 - x - y$. A unit
# costs the first firm 1, and the second 2. Each chooses its own output to maximise its profit, and
# takes the other's as given. In an **equilibrium**, neither wants to change.
#
# ## By hand
#
# The first firm's profit is $(12 - x - y) x - x$, whose derivative in $x$ is $11 - 2x - y$. At the
# best $x$ that is 0, or else $x = 0$ and it is negative. So $x$ is complementary to $2x + y - 11$,
# and likewise $y$ to $x + 2y - 10$. These are the firms' **KKT conditions**. Both rows vanish at
# $x = 4$ and $y = 3$, where the profits are 16 and 9.

# %%
import numpy as np
import sympy

import tcpmodel as tm

x, y, cap = sympy.symbols("x y cap")
price = 12 - x - y
firms = [
    tm.Agent([x], maximize=price * x - x, name="first"),
    tm.Agent([y], maximize=price * y - 2 * y, name="second"),
]
free = tm.solve(tm.Equilibrium(firms))
free

# %% [markdown]
# `symbolic` shows the conditions that were derived. Compare them with ours.

# %%
tm.symbolic(tm.Equilibrium(firms))

# %% [markdown]
# ## A cap on emissions
#
# Each unit emits one ton, and together the firms may emit only 5. This is a **shared constraint**.
# Its multiplier $\mu$ is added to the row of each firm, like a cost for each ton. It is
# complementary to the room under the cap, $5 - x - y$. So $\mu$ is the price at which permits would
# trade. With $2x + y + \mu = 11$, $x + 2y + \mu = 10$ and $x + y = 5$, we get $x = 3$, $y = 2$ and
# $\mu = 3$.

# %%
market = tm.Equilibrium(firms, shared={"emissions": x + y <= cap}, parameters={cap: 5})
capped = tm.solve(market)
print(f"A permit costs {capped.multipliers['emissions']:.2f}.")

# %% [markdown]
# The price is a variable of the problem, so a sweep can follow it. It reaches 0 at a cap of 7,
# which is what the firms would emit anyway.

# %%
swept = tm.sweep(market, {cap: np.linspace(0.5, 9, 35)})
figure = tm.plots.sweep(swept, [x, y, "emissions.price"])

# %% [markdown]
# ## A leader
#
# Drop the cap, and let the first firm move first. It knows how the second will answer, so the
# second firm's KKT condition becomes a constraint of its own program. With the answer
# $y = (10 - x)/2$, its profit is $(6 - x/2) x$. That is largest at $x = 6$, where it is 18. The
# follower makes only 2.

# %%
marginal_loss = -sympy.diff(price * y - 2 * y, y)
leader = tm.Program([x, y], maximize=price * x - x, complements=[(y, marginal_loss)])
led = tm.solve(leader)
led

# %% [markdown]
# ## Exercises
#
# 1. Drop the cap, and tax each unit by 3 instead. What do the firms make, and what do they earn?
# 2. Without a cap, the first firm pays a duty of 4 on each unit beyond the third. State that with
#    `sympy.Max`. Where does the firm end up?
# 3. An agent maximises $(x - 1)^2$ for $x$ between 0 and 3. Find the three solutions of its KKT
#    condition by hand. Which of them does `solve_all` list, and why?
