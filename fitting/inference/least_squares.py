"""The best parameters and their covariance."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from fitting.arrays import Array
from fitting.errors import FitError, InputError, listing, located
from fitting.inference import algebra
from fitting.inference.losses import LOSSES
from fitting.inference.noise import FEWEST_DOF, Noise
from fitting.inference.polish import polish
from fitting.inference.search import FINISHED, search
from fitting.models.equation import Trial
from fitting.objective.residuals import Objective, derivative

_REWEIGHTINGS = 300
_MOST_STEPS = 40
#: While the weights change by more than this, one step towards their minimum is enough.
_NEARLY = 2e-5
#: So many are solved as they are, with no QR factors first.
_FEW_ROWS = 100


@dataclass(frozen=True, eq=False)
class Optimum:
    objective: Objective
    u: Array
    residuals: Array
    jacobian: Array
    noise: Noise
    #: The sigma of each point after all estimating and scaling.
    sigma: Array
    #: What multiplies each residual: 1/sigma or, under a robust loss, what gives its covariance.
    weights: Array
    leverage: Array
    #: F, such that the covariance of u is F·Fᵀ.
    factor: Array
    #: Directions in u that the data do not see at all.
    blind: Array
    #: Where the other descents of the global search ended.
    rivals: Array

    @cached_property
    def dof(self) -> float:
        """Points less parameters, where a prior pays for part of its parameter."""
        return round(len(self.residuals) - float(self.leverage.sum()), 6)

    @cached_property
    def knows_noise(self) -> bool:
        """Whether every sigma is absolute, so that nothing about the noise is estimated."""
        return not (self.noise.scaled or self.noise.estimated.any())

    @property
    def has_errors(self) -> bool:
        return self.knows_noise or self.dof >= 0.5

    @cached_property
    def noise_shares(self) -> list[tuple[float, Array]]:
        """Where several noise levels are estimated: the degrees of freedom of each, and its part
        of the identity, which the covariance is in the coordinates of `factor`."""
        shares = []
        for spans in (
            self.noise.groups if self.noise.estimated.any() and self.noise.competing else []
        ):
            whitened = [self.weights[x, None] * (self.jacobian[x] @ self.factor) for x in spans]
            dof = sum(float(np.sum(1 - self.leverage[span])) for span in spans)
            shares.append((max(dof, FEWEST_DOF), np.sum([x.T @ x for x in whitened], axis=0)))
        return shares

    @cached_property
    def t95(self) -> Array:
        """Half of each coefficient's 95 % interval, in standard errors."""
        pooled = None if self.knows_noise else self.dof
        return critical_value(effective_dof(self.spread, pooled, self.noise_shares))

    @cached_property
    def trial(self) -> Trial:
        return self.objective.trial(self.u[None])

    @cached_property
    def coefficients(self) -> Array:
        return self.trial.coefficients[0]

    @cached_property
    def to_coefficients(self) -> Array:
        """∂(every coefficient)/∂u."""
        if not len(self.u):
            return np.zeros((len(self.coefficients), 0))
        return derivative(self.objective.coefficients, self.u, 1)

    @cached_property
    def spread(self) -> Array:
        """F of every coefficient."""
        return self.to_coefficients @ self.factor

    @cached_property
    def undetermined(self) -> Array:
        """Which coefficients move along a direction that the data do not see."""
        if not self.blind.size:
            return np.zeros(len(self.coefficients), bool)
        objective = self.objective
        sizes = np.sqrt(
            np.concatenate([np.mean(x**2, axis=1) for x in objective.basis.terms.values()])
        )
        sizes = np.where(sizes > 0, sizes, 1.0) / [
            x.parameter.scale for x in objective.declared.items
        ]
        moves = np.abs(self.to_coefficients @ np.where(np.abs(self.blind) > 1e-6, self.blind, 0.0))
        moves *= sizes[:, None]
        return np.any(moves > 1e-8 * moves.max(axis=0), axis=1)

    @cached_property
    def stderr(self) -> Array:
        """Of every coefficient; NaN for one that is fixed or not determined."""
        errors = np.sqrt((self.spread**2).sum(axis=1))
        known = self.to_coefficients.any(axis=1) & ~self.undetermined & self.has_errors
        return np.where(known, errors, np.nan)


def effective_dof(
    directions: Array, pooled: float | None, shares: Sequence[tuple[float, Array]]
) -> Array:
    """Of each quantity, from its gradient in the coordinates of the covariance's factor.

    Blocks that estimate their own noise do not pool it, so a quantity has the degrees of freedom
    of the blocks that determine it (Welch and Satterthwaite).
    """
    variance, doubt = (directions**2).sum(axis=1) + 1e-300, np.full(len(directions), 1e-12)
    for dof, part in shares:
        doubt += (np.sum(directions @ part * directions, axis=1) / variance) ** 2 / dof
    return np.minimum(np.inf if pooled is None else pooled, 1 / doubt)


def critical_value(dof: Array | float | None, level: float = 0.95) -> Array:
    """Half the width of an interval, in standard errors: Student's t, or normal for no `dof`."""
    return ndtri((1 + level) / 2) if dof is None else stdtrit(dof, (1 + level) / 2)


def minimise(objective: Objective) -> Optimum:
    """Fit, reweighting until the noise estimates settle."""
    check_size(objective)
    noise = Noise(objective)
    weights = 1 / noise.sigma
    by_steps = bool(noise.moves_optimum) and objective.job.spec.fit.defaults > 1
    best = _optimise(objective, weights, rough=by_steps)
    rivals, searched = best.rivals, objective.flat and not len(best.rivals)
    for round_number in range(1, _REWEIGHTINGS + 1):
        leverage = algebra.leverage(best.jacobian, weights, best.solved.factor)
        noise.add_molality(best.u, best.residuals)
        noise.update(best.residuals, leverage)
        sigma, used = noise.sigma, weights
        if not noise.moves_optimum:
            weights = 1 / sigma
            break
        # Cauchy's loss has local minima, so it starts from Huber's solution.
        loss = LOSSES["huber"] if noise.robust and round_number <= 15 else noise.loss
        z = best.residuals / sigma
        weights = np.sqrt(loss.weight(z)) / (sigma * noise.widening(z, leverage))
        change = np.abs(weights / used - 1).max()
        exact = round_number > 30 and np.abs(best.residuals).max() < 1e-7 * noise.typical.min()
        settled = exact or change < (1e-2 if round_number == _REWEIGHTINGS else 1e-5)
        if settled and loss is noise.loss and best.reached:
            if searched or round_number == _REWEIGHTINGS:
                break
            searched = True  # the weights are new, so another minimum may now be the lowest
            earlier = None if noise.robust else np.vstack([best.u, rivals])
            other = _optimise(objective, weights, earlier=earlier)
            costs = objective.costs(np.array([best.u, other.u]), weights)
            best, rivals = (best, other)[int(np.argmin(costs))], other.rivals
        rough = by_steps and change > _NEARLY and not exact and round_number < _REWEIGHTINGS - 1
        best = _optimise(objective, weights, best.u, rough=rough)
    else:
        raise FitError(
            "the fit did not converge: the noise estimates and the parameters keep changing "
            "each other. Give each block a sigma, or fit fewer parameters."
        )
    factor = best.solved.factor * (1.0 if noise.moves_optimum else used[0] / weights[0])
    return Optimum(
        objective,
        best.u,
        best.residuals,
        best.jacobian,
        noise,
        sigma,
        weights,
        leverage,
        factor,
        best.solved.blind,
        rivals,
    )


def check_size(objective: Objective) -> None:
    held = {name for prior in objective.declared.priors for name in prior.names}
    free = [item.name for item in objective.free if item.name not in held]
    if objective.n_points < len(free):
        skips = "".join(f" {note}" for note in objective.notes if "Skipped" in note)
        with located(objective.job.origin or objective.job.tables[0].origin):
            raise InputError(
                f"there are fewer points ({objective.n_points}) than free parameters "
                f"({len(free)}: {listing(free)}). Add data, or fix some with vary = false.{skips}"
            )


def _check_finite(objective: Objective, values: Array) -> None:
    if (bad := (~np.isfinite(values)).nonzero()[0]).size:
        places = [objective.locate(index) for index in bad[:9]]
        cause = (
            "speciation does not converge"
            if objective.model.system.reactions
            else "the model gives no value"
        )
        raise FitError(
            f"{cause} at {len(bad)} points of {places[0][0].table.origin} (rows "
            f"{listing(row for _, row in places)}). Check the fixed parameters and bounds."
        )


def _linearised(
    objective: Objective, u: Array, residuals: Array, jacobian: Array, weights: Array
) -> algebra.Solved:
    if len(residuals) > _FEW_ROWS:
        rows = algebra.triangle(jacobian, residuals, weights)
    else:
        rows = np.concatenate([jacobian, residuals[:, None]], axis=1) * weights[:, None]
    if objective.declared.priors:
        priors = [objective.prior_jacobian(u), objective.prior_residuals(u[None])[0]]
        rows = np.vstack([rows, np.column_stack(priors)])
    return algebra.solve(rows)


@dataclass(frozen=True)
class _Minimum:
    """For one set of weights."""

    u: Array
    residuals: Array
    jacobian: Array
    solved: algebra.Solved
    #: The other ends of the global search, if there was one.
    rivals: Array
    #: If not, this is one step on from where `jacobian` and `solved` are.
    reached: bool = True


def _gauss_newton(
    objective: Objective, weights: Array, start: Array | None, rough: bool = False
) -> _Minimum | None:
    """A linear model behind a gently curved observable needs no search. None, if it does after all.

    It starts from the fit in which every block that can be is compared as φ, and so is linear.
    """
    basis = objective.basis
    if objective.has_limits or np.isfinite([basis.lower, basis.upper]).any():
        return None
    if start is None:
        start, straight = basis.first, objective.on([x.straightened() for x in objective.blocks])
        own = weights.copy()
        for before, after, span in zip(
            objective.blocks, straight.blocks, objective.spans, strict=True
        ):
            own[span] *= (
                before.observable.space.typical_sigma / after.observable.space.typical_sigma
            )
        if straight.blocks != objective.blocks and (
            near := _gauss_newton(straight, own, start, rough)
        ):
            start = near.u

    def at(u: Array) -> tuple[Array, Array, float]:
        own, priors = objective.residuals(u[None])[0], objective.prior_residuals(u[None])
        return u, own, ((own * weights) ** 2).sum() + (priors**2).sum()

    u, residuals, cost = at(start)
    for _ in range(_MOST_STEPS):
        jacobian = objective.jacobian(u)
        if not np.isfinite(jacobian).all() or not np.isfinite(cost):
            return None
        solved = _linearised(objective, u, residuals, jacobian, weights)
        if solved.gain < FINISHED * cost + 1e-18:
            return _Minimum(u, residuals, jacobian, solved, start[None][1:])
        for share in 0.5 ** np.arange(12):
            if (moved := at(u + share * solved.step))[-1] < cost:
                break
        else:  # rounding hides the gain, unless much was promised
            return (
                _Minimum(u, residuals, jacobian, solved, start[None][1:])
                if solved.gain < 1e-8 * cost + 1e-12
                else None
            )
        u, residuals, cost = moved
        if rough:
            return _Minimum(u, residuals, jacobian, solved, start[None][1:], reached=False)
    return None


def _optimise(
    objective: Objective,
    weights: Array,
    start: Array | None = None,
    rough: bool = False,
    earlier: Array | None = None,
) -> _Minimum:
    """The minimum below `start` or, with none, the global one."""
    basis = objective.basis
    ends = (basis.first if start is None else start)[None]
    if objective.linear or not objective.free:
        residuals, jacobian = objective.residuals(ends)[0], objective.jacobian(ends[0])
        _check_finite(objective, residuals)
        solved = _linearised(objective, ends[0], residuals, jacobian, weights)
        exact = ends + solved.step
        inside = ((exact >= basis.lower) & (exact <= basis.upper)).all()
        if inside and not any(beyond.any() for beyond in objective.oversteps(exact).values()):
            return _Minimum(exact[0], objective.residuals(exact)[0], jacobian, solved, ends[1:])
    elif objective.flat and (found := _gauss_newton(objective, weights, start, rough)):
        return found
    if start is None and not len(ends := search(objective, weights, earlier)):
        _check_finite(objective, objective.residuals(basis.first[None])[0])
        raise FitError("the model gives no value near any start. Check the fixed parameters.")

    def at(u: Array) -> _Minimum:
        residuals, jacobian = objective.residuals(u[None])[0], objective.jacobian(u)
        _check_finite(objective, residuals + jacobian.sum(axis=1))
        solved = _linearised(objective, u, residuals, jacobian, weights)
        return _Minimum(u, residuals, jacobian, solved, ends[1:])

    # The search has mostly finished its best end.
    if start is None and not objective.has_limits and objective.job.spec.fit.defaults > 1:
        with suppress(FitError):
            found = at(ends[0])
            if found.solved.gain < FINISHED * np.sum((found.residuals * weights) ** 2):
                return found
    return at(polish(objective, weights, ends[0]))
