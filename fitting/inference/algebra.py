"""Weighted linear least squares that holds for any number of rows and any rank."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fitting.arrays import Array

_ROWS_AT_ONCE = 4096
#: The data do not determine a direction whose singular value is this far below the largest.
RANK_TOLERANCE = 1e-10


def triangle(jacobian: Array, residuals: Array, weights: Array) -> Array:
    """R of the QR factors of W·[J, r], so that ‖W(r + J·x)‖ = ‖R·(x, 1)‖."""
    size = jacobian.shape[1]

    def pieces() -> Iterator[Array]:
        for start in range(0, len(residuals), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            piece = np.empty((size + 1, len(residuals[rows])))
            np.multiply(jacobian[rows].T, weights[rows], out=piece[:-1])
            np.multiply(residuals[rows], weights[rows], out=piece[-1])
            yield piece

    if len(residuals) > _ROWS_AT_ONCE and size:
        # Cholesky's factor is the same R at a tenth of the cost, where it is accurate.
        gram = np.sum([piece @ piece.T for piece in pieces()], axis=0)
        lengths = np.linalg.eigvalsh(gram[:-1, :-1])
        if lengths[0] > 1e-8 * lengths[-1]:
            lower = np.linalg.cholesky(gram[:-1, :-1])
            seen = np.linalg.solve(lower, gram[:-1, -1])
            rest = np.sqrt(max(gram[-1, -1] - seen @ seen, 0.0))
            return np.block([[lower.T, seen[:, None]], [np.zeros(size), rest]])
    upper = np.zeros((0, size + 1))
    for piece in pieces():
        upper = np.asarray(np.linalg.qr(np.vstack([upper, piece.T]), mode="r"))
    return upper


@dataclass(frozen=True)
class Solved:
    """The minimum of ‖A·(x, 1)‖, with no step along the directions that A does not see."""

    step: Array
    #: F, such that (AᵀA)⁺ = F·Fᵀ, as (unknowns, rank).
    factor: Array
    #: The unseen directions, as (unknowns, unknowns − rank).
    blind: Array
    #: How much the step lowers the sum of squares.
    gain: float


def solve(augmented: Array) -> Solved:
    size = augmented.shape[1] - 1
    if len(augmented) < size:
        augmented = np.vstack([augmented, np.zeros((size - len(augmented), size + 1))])
    left, lengths, right = np.linalg.svd(augmented[:, :-1], full_matrices=False)
    rank = np.count_nonzero(lengths > RANK_TOLERANCE * lengths[:1])
    factor, along = right[:rank].T / lengths[:rank], augmented[:, -1] @ left[:, :rank]
    return Solved(-factor @ along, factor, right[rank:].T, float(along @ along))


def leverage(jacobian: Array, weights: Array, factor: Array) -> Array:
    """The diagonal of the hat matrix: the share of each fitted value that its own point makes."""
    pieces = (
        factor.T @ jacobian[k : k + _ROWS_AT_ONCE].T for k in range(0, len(weights), _ROWS_AT_ONCE)
    )
    return np.concatenate([np.einsum("ij,ij->j", piece, piece) for piece in pieces]) * weights**2
