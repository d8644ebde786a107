# %% [markdown]
# # Answers to lesson 9

# %%
import numpy as np

import tcpmodel as tm

mu = 0.5


def contact(b):
    M = np.diag([1 / mu**2, 1, 1])
    return tm.TCP(M, [b[0] / mu, b[1], b[2]], cone=tm.SecondOrderCone(3))


# %% [markdown]
# ## 1. Sticking
#
# It sticks if $r = -b$ is an impulse that the table can give, which is for $s \le 2 \mu = 1$.

# %%
speeds = [0.5, 0.9, 1.1, 1.5]
swept = tm.sweep(contact([-2, 0, 0]), {"q": [[-2 / mu, s, 0] for s in speeds]})
sticks = [bool(np.allclose(result.F, 0)) for result in swept]
print(dict(zip(speeds, sticks, strict=True)))

# %% [markdown]
# ## 2. Coulomb's law
#
# The table stops the fall with $r_0 = 1$. The friction is then $\mu r_0 = 0.5$, against the
# direction $(0.6, 0.8)$ of the motion.

# %%
speed = 0
for _ in range(25):
    result = tm.solve(contact([-1 + mu * speed, 3, 4]))
    speed = np.linalg.norm(result.F[1:])
impulse = result.x / [mu, 1, 1]
print(impulse.round(6))

# %% [markdown]
# ## 3. The function is zero
#
# The squares are $(18, -10.8, -14.4)$ and $(8, 4.8, 6.4)$, and their sum is $(26, -6, -8)$. Also
# $r + u = (5, -0.6, -0.8)$ lies in $K$, and has the square $(26, -6, -8)$. So it is the root.


# %%
def square(a):
    return np.array([a @ a, *(2 * a[0] * a[1:])])


r, u = np.array([3, -1.8, -2.4]), np.array([2, 1.2, 1.6])
print(square(r) + square(u), square(r + u))
