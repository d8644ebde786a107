# %% [markdown]
# # Answers to lesson 5

# %%
import numpy as np

import tcpmodel as tm


def volunteers(count, cost=1):
    calls = np.indices((2,) * count)
    return tm.Game([4 * calls.any(axis=0) - cost * calls[p] for p in range(count)])


# %% [markdown]
# ## 1. Two share the duty
#
# For each of the two, waiting earns $4c$ and calling earns 3, so $c = 3/4$. The third earns
# $4 (1 - 1/16) = 3.75$ by waiting, which is more than 3. `evaluate` gives what each strategy earns
# less than its player's mixed one.

# %%
losses = volunteers(3).evaluate([[0.25, 0.75], [0.25, 0.75], [1, 0]])
print(losses)

# %% [markdown]
# ## 2. A fourth witness
#
# With $n$ witnesses, $(1 - c)^{n-1} = 1/4$. So nobody calls with the probability $(1/4)^{n/(n-1)}$,
# which is 0.125 for three and 0.157 for four. Help becomes less likely.

# %%
shared = tm.solve(volunteers(4), x0=[[0.6, 0.4]] * 4)
nobody = np.prod([strategy[0] for strategy in shared.strategies])
print(f"{nobody:.3f}")

# %% [markdown]
# ## 3. Calling is free
#
# If one player calls for certain, it does not matter to the others what they do. So the equilibria
# form a continuum. No list can hold them all, and `solve_all` gives samples.

# %%
free = tm.solve_all(volunteers(3, cost=0))
print(free.isolated, free.completeness)
