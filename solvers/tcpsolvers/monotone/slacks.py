"""The bounds and cones of a problem as one vector of slacks, each part of which lies in a cone."""

import numpy as np

from tcpsolvers import Array, System, jordan


class Slacks:
    """Slack k is sign[k] * (z[variable[k]] - bound[k]), and has a multiplier y[k].

    The distances to finite bounds come first, and then the blocks of the second-order cones. A
    solution has F(z) = `spread`(y), with each slack complementary to its multiplier.
    """

    def __init__(self, system: System) -> None:
        self.size, self.fixed = len(system.lower), system.lower == system.upper
        is_scalar = ~self.fixed
        for blocks in system.cones:
            is_scalar[blocks] = False
        lower = np.flatnonzero(is_scalar & np.isfinite(system.lower))
        upper = np.flatnonzero(is_scalar & np.isfinite(system.upper))
        self.scalars = slice(len(lower) + len(upper))
        self.variable = np.concatenate([lower, upper, *map(np.ravel, system.cones)])
        self.sign, self.bound = np.ones(len(self.variable)), np.zeros(len(self.variable))
        self.sign[len(lower) : self.scalars.stop] = -1
        self.bound[self.scalars] = np.append(system.lower[lower], system.upper[upper])
        self.cones: list[Array] = []  # the places of the blocks among the slacks
        self.identity = np.zeros(len(self.variable))  # of the Jordan algebra
        self.identity[self.scalars] = 1
        end = self.scalars.stop
        for blocks in system.cones:
            self.cones.append(end + np.arange(blocks.size).reshape(blocks.shape))
            self.identity[self.cones[-1][:, 0]] = 1
            end += blocks.size
        self.count = max(1, int(self.identity.sum()))  # of bounds and cones together

    def at(self, z: Array) -> Array:
        """Return the slacks at z: the signed distances to the bounds, then the cones' variables."""
        return np.asarray(self.sign * (z[self.variable] - self.bound))

    def change(self, dz: Array) -> Array:
        """Return the change of the slacks when z changes by dz."""
        return np.asarray(self.sign * dz[self.variable])

    def spread(self, y: Array) -> Array:
        """Return the force of the multipliers y on each variable."""
        return np.bincount(self.variable, self.sign * y, self.size).astype(float, copy=False)

    def diagonal(self, weights: Array) -> Array:
        """Return, for each variable, the sum of some weights of its bounds."""
        return np.bincount(self.variable[self.scalars], weights, self.size).astype(float)

    def least_eigenvalues(self, s: Array) -> Array:
        """Return how far each bound's and each cone's part of s lies inside its cone."""
        depths = [s[b[:, 0]] - jordan.tail_length(s[b])[:, 0] for b in self.cones]
        return np.concatenate([s[self.scalars], *depths])

    def longest_step(self, s: Array, ds: Array) -> float:
        """Return the longest step along ds that keeps s inside, which may be infinite."""
        speed = -float((ds[self.scalars] / s[self.scalars]).min(initial=0))
        steps = [jordan.way_to_boundary(s[b], ds[b]) for b in self.cones]
        return min([1 / speed if speed > 0 else np.inf, *steps])


class Scaling:
    """Nesterov and Todd's W, with W s = W⁻¹ y, for slacks s and multipliers y inside the cones."""

    def __init__(self, slacks: Slacks, s: Array, y: Array) -> None:
        self.slacks, self.s, self.y = slacks, s, y
        self.ratios = y[slacks.scalars] / s[slacks.scalars]
        self.on_cones = [jordan.NesterovTodd(s[b], y[b]) for b in slacks.cones]
        self.blocks = [W.squared() for W in self.on_cones]

    def squared_times(self, ds: Array) -> Array:
        """Return W² ds, which for a simple bound is ds times y / s."""
        product = np.empty(len(ds))
        product[self.slacks.scalars] = self.ratios * ds[self.slacks.scalars]
        for places, W in zip(self.slacks.cones, self.on_cones, strict=True):
            product[places] = W.times(W.times(ds[places]))
        return product

    def aim(self, mu: float, ds: Array, dy: Array) -> Array:
        """Return the value of W² ds + dy that leads to s ∘ y = μ, given a predictor's step."""
        scalars, aim = self.slacks.scalars, -self.y
        aim[scalars] += (mu - ds[scalars] * dy[scalars]) / self.s[scalars]
        for places, W in zip(self.slacks.cones, self.on_cones, strict=True):
            aim[places] += W.corrector(mu, ds[places], dy[places])
        return aim
