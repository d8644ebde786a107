# %% [markdown]
# # Answers to lesson 10

# %%
import sympy

import tcpmodel as tm

x, y = sympy.symbols("x y")
price = 12 - x - y

# %% [markdown]
# ## 1. A tax in place of the cap
#
# A tax at the price of a permit gives the same rows, so the outputs are again 3 and 2. But the
# firms now pay for each ton. They earn 9 and 4, where with free permits they earned 18 and 10.

# %%
firms = [tm.Agent([own], maximize=(price - cost - 3) * own) for own, cost in ((x, 1), (y, 2))]
taxed = tm.solve(tm.Equilibrium(firms))
taxed

# %% [markdown]
# ## 2. A duty
#
# The firm stops exactly at 3, and its rival answers with 3.5. One more unit would earn it 1.5
# before the duty, and lose it 2.5 after. Its optimum is at the kink, where its profit has no
# derivative.

# %%
first = tm.Agent([x], maximize=(price - 1) * x - 4 * sympy.Max(x - 3, 0))
with_duty = tm.solve(tm.Equilibrium([first, tm.Agent([y], maximize=(price - 2) * y)]))
with_duty

# %% [markdown]
# ## 3. KKT conditions are not enough
#
# They hold at 0, 1 and 3. At 1 the agent is at its minimum, and gains by any move. At 0 no small
# move helps, but 3 is better. So only 3 is listed.

# %%
listed = tm.solve_all(tm.Equilibrium([tm.Agent([x], maximize=(x - 1) ** 2, upper=3)]))
listed
