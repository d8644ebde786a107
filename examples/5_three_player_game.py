# %% [markdown]
# # 5. A game of three players
#
# This lesson follows lesson 1. You will turn the equilibria of a game into a tensor complementarity
# problem, and list them all.
#
# ## Who calls for help?
#
# Three people see an accident. To each it is worth 4 that somebody calls for help, but calling
# costs 1. Each has two **pure strategies**: to wait (0) or to call (1). A player's **payoff**
# depends on all three choices, so it is an array with three indices.

# %%
import matplotlib.pyplot as plt
import numpy as np

import tcpmodel as tm

calls = np.indices((2, 2, 2))  # calls[p] is 1 where player p calls
payoffs = [4 * calls.any(axis=0) - calls[p] for p in range(3)]
game = tm.Game(payoffs, name="Volunteers")
print(payoffs[0][0, 0, 0], payoffs[0][1, 0, 0], payoffs[0][0, 1, 0])

# %% [markdown]
# Those are the first player's payoffs if nobody calls, if that player calls, and if another does.
#
# ## Equilibrium is complementarity
#
# A **mixed strategy** $x_p$ of player $p$ gives each pure strategy $s$ a probability $x_{p,s}$. Let
# $u_{p,s}$ be what $s$ earns on average against the others' mixed strategies, and $v_p$ the most
# that any earns. In a **Nash equilibrium** nobody gains by changing alone. So each strategy is
# either unused or a best one:
#
# $$0 \le x_{p,s} \perp v_p - u_{p,s} \ge 0, \qquad \sum_s x_{p,s} = 1.$$
#
# With three players, $u_{p,s}$ is a sum of products of two probabilities. So we have a problem of
# order 3.
#
# The $v_p$ and the sums can be removed. Turn the payoffs into positive costs, here
# $(6 - \text{payoff}) / 4$, which changes no preference. Then replace $x_p$ by a multiple $y_p$,
# chosen so that every player's least cost is 1. What is left is a TCP with $q = -1$ in every row:
# each row is a cost less 1. Below, $y_{p,1}$ is for waiting and $y_{p,2}$ for calling.

# %%
tm.symbolic(game)

# %% [markdown]
# ## By hand
#
# Suppose that each calls with the same probability $c$, strictly between 0 and 1. Then both
# strategies are used, and must earn the same. Calling earns $3$. Waiting earns 4 unless both others
# wait, which makes $4 (1 - (1 - c)^2)$. The two are equal at $c = 1/2$.

# %%
c = np.linspace(0, 1, 100)
figure, ax = plt.subplots(figsize=(6, 3.2))
ax.plot(c, 3 + 0 * c, label="calling")
ax.plot(c, 4 * (1 - (1 - c) ** 2), label="waiting")
ax.plot(0.5, 3, "o", color="black", label="equilibrium")
ax.set(xlabel="probability c that each of the others calls", ylabel="expected payoff")
legend = ax.legend()

# %% [markdown]
# So one time in eight, nobody calls. The solver scales each $y_p$ back to probabilities, and gives
# them as (wait, call) for each player.

# %%
result = tm.solve(game, x0=[[0.6, 0.4]] * 3)
result

# %% [markdown]
# ## All equilibria
#
# There are seven: any one, any two or all three may share the duty, while the rest wait. Almost
# every game has an odd number.

# %%
equilibria = tm.solve_all(game)
equilibria

# %% [markdown]
# ## Exercises
#
# 1. Find by hand the equilibrium in which two share the duty. Check that the third is right to
#    wait.
# 2. Add a fourth witness. In the equilibrium in which all share the duty, does help become more
#    likely?
# 3. Make calling free. Can `solve_all` still list every equilibrium? Its `isolated` is False if
#    some can be moved a little and remain equilibria.
