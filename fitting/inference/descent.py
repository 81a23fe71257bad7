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
#: What multiplies the damping after a step that fails, and after one that gains.
_DAMPING = np.array([12, 1 / 8])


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
    floors = identity + 1e-12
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
        grams[~finite, 0, 0] = np.inf
        # Those that still go on, and the lowest sum of squares of those that have stopped.
        which, u, gram, record = np.flatnonzero(finite), best[finite], grams[finite], np.inf
        damping = np.full(len(which), 1e-5)
        for step_number in range(steps if size else 0):
            if not len(which):
                break
            cost, gradient, curvature = gram[:, 0, 0], gram[:, 1:, :1], gram[:, 1:, 1:]
            ridge = damping[:, None] * curvature.diagonal(0, 1, 2).dot(floors) + 1e-200
            if np.count_nonzero(u == lower) or np.count_nonzero(u == upper):
                free = np.where(gradient[..., 0] > 0, u > lower, u < upper)
                gradient = gradient * free[..., None]
                curvature = curvature * (free[:, None] & free[..., None])
            step = np.linalg.solve(curvature + ridge[:, None] * identity, gradient)
            promised = (step.swapaxes(1, 2) @ gradient).ravel()
            moved = np.minimum(np.maximum(u - step[..., 0], lower), upper)
            there = linearise(moved, which)
            better = (there[:, 0, 0] < cost) & (there.trace(0, 1, 2) < np.inf)
            share = promised / cost
            going = (share > tolerance) | (better & (damping > 1e-6))
            damping = np.maximum(damping * _DAMPING.take(better), 1e-13)
            np.copyto(u, moved, where=better[:, None])
            np.copyto(gram, there, where=better[:, None, None])  # and with it `cost`
            if race:
                lowest = cost[leader := cost.argmin()]
                if lowest < record and share[leader] > race:
                    going[leader] = True
                if step_number > 3:
                    going[better & (cost - 30 * promised > 1.3 * min(lowest, record))] = False
            if len(left := going.nonzero()[0]) < len(going):
                best[which], grams[which], record = u, gram, min(record, cost[~going].min())
                which, u, gram, damping = which[left], u.take(left, 0), gram[left], damping[left]
        best[which], grams[which] = u, gram
    return best, grams
