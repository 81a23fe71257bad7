"""Levenberg–Marquardt on many small problems at once.

Starts of a search, bootstrap replicates, folds and profile points all differ only in where they
begin or how they weigh the data, so each step of all of them is one call of the model.
"""

from collections.abc import Callable

import numpy as np

from fitting.arrays import Array

#: (points, which problem each belongs to) → residual vectors
Problems = Callable[[Array, Array], Array]

_DIFFERENCE = 1e-7


def descend(
    residuals: Problems,
    starts: Array,
    lower: Array,
    upper: Array,
    steps: int = 100,
    tolerance: float = 1e-9,
    race: float | None = None,
) -> tuple[Array, Array]:
    """The local minimum below each start, and the Gram matrix of [r, J] there.

    Element (0, 0) of that matrix is the sum of squares: inf where the model gives no value.
    In a `race` only the lowest minima matter: a problem that cannot near them is left behind, and
    the leader goes on to that tolerance.
    """
    count, size = starts.shape
    identity = np.eye(size)
    nudges = _DIFFERENCE * np.eye(size + 1, size, -1)
    # From products of differences to products of slopes.
    sizes = np.array([1.0] + [_DIFFERENCE] * size)
    stretch = 1 / np.outer(sizes, sizes)

    def linearise(u: Array, which: Array) -> Array:
        points = (u[:, None] + nudges).reshape(len(u) * (size + 1), size)
        values = residuals(points, which.repeat(size + 1)).reshape(len(u), size + 1, -1)
        values[:, 1:] -= values[:, :1].copy()
        return values @ values.swapaxes(1, 2) * stretch

    with np.errstate(all="ignore"):
        best = np.clip(starts, lower, upper)
        grams = linearise(best, np.arange(count))
        finite = np.isfinite(grams).all(axis=(1, 2))
        which, costs = np.flatnonzero(finite), grams[:, 0, 0]
        costs[~finite] = np.inf
        damping = np.full(len(which), 1e-5)
        for step_number in range(steps if size else 0):
            if not len(which):
                break
            u, gram = best.take(which, 0), grams.take(which, 0)
            cost, gradient, curvature = gram[:, 0, 0], gram[:, 1:, :1], gram[:, 1:, 1:]
            diagonal = curvature.diagonal(0, 1, 2)
            ridge = damping[:, None] * (diagonal + 1e-12 * diagonal.max(1, keepdims=True)) + 1e-200
            if np.count_nonzero((u <= lower) | (u >= upper)):
                free = np.where(gradient[..., 0] > 0, u > lower, u < upper)
                gradient = gradient * free[..., None]
                curvature = curvature * (free[:, None] & free[..., None])
            step = np.linalg.solve(curvature + ridge[:, None] * identity, gradient)
            promised = (step.swapaxes(1, 2) @ gradient).ravel()
            moved = np.minimum(np.maximum(u - step[..., 0], lower), upper)
            there = linearise(moved, which)
            better = (there[:, 0, 0] < cost) & (there.trace(0, 1, 2) < np.inf)
            gained = which[better]
            best[gained], grams[gained] = moved[better], there[better]
            going = (promised > tolerance * cost) | (better & (damping > 1e-6))
            damping = np.maximum(damping * np.where(better, 1 / 8, 12), 1e-13)
            if race:
                leader = costs.argmin()
                going |= (which == leader) & (promised > race * cost)
                if step_number > 3:
                    going &= ~better | (costs[which] - 30 * promised <= 1.3 * costs[leader])
            which, damping = which[going], damping[going]
    return best, grams
