"""Maximum-likelihood fits of a model with equations, for one set of responses or for many at once.

The method is Fisher scoring, which for a normal response is that of Gauss and Newton. Its steps
are damped as by Levenberg and Marquardt (Moré, Lecture Notes in Mathematics 630, 1978). It stops
when the score is below 1e-6 standard errors, when no step gains, or after so many steps.

That is quick for thousands of simulated experiments, but it crawls along a narrow, bent valley of
the likelihood. So each step has a correction for the bend, the geodesic acceleration of Transtrum
and Sethna (arXiv:1201.5885), once a fit has proved slow.

A small score alone does not show a maximum: it also fades as a parameter runs off to infinity. So
a parameter counts as *determined* only if the undamped step would no longer move it.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from .._support.inputs import Array, Indices, Mask
from ..families import Family
from ..models.equations import Equations

_DONE = 1e-6  # the score, in standard errors
_STALLED = 1e-4  # the most that it may be, if rounding lets no step gain
_FIRST_DAMPING, _MOST_DAMPING = 1e-3, 1e8
_EASED, _STIFFENED = 0.2, 8.0  # the damping, after a step that gains and after one that does not
_PLAIN_STEPS = 15  # Most fits end within so many steps, and need no acceleration.
_PROBE, _MOST_BEND = 0.1, 0.5  # The shares of a step at which the bend is measured, and is trusted.
_MEMORY = 0.5  # a column's scale falls by no more than this in a step, or its parameter would leap
_SINGULAR = 1e-9  # the ratio of singular values at which a direction is not determined
_INVOLVED = 0.01  # a parameter's share in that direction
_STILL = 1e-3  # a step, as a share of its parameter's size
_BOUNDLESS = 1e4  # a standard error, in the same measure
_EXACT_FIT = 1e-16  # of the responses' mean square; a smaller variance is only rounding
_FLOATS = 1_000_000  # in one working array
_TINY = 1e-300


class Curve(Protocol):
    """What a fit needs of a model. `Equations` has it."""

    @property
    def family(self) -> Family:
        """That of the response."""

    def with_gradients(self, betas: Array, points: Array) -> tuple[Array, Array]:
        """Return the means as [β, point, mean], and their gradients with a further axis."""


class Data(NamedTuple):
    """`totals[set, point, mean]` sums the responses of runs with these `sizes` at each point.

    A size is the number of runs, times their exposure if they are counts.
    """

    points: Array
    totals: Array
    sizes: Array


class Ends(NamedTuple):
    """Where each iteration ended."""

    betas: Array
    deviances: Array
    undetermined: Mask  # [set, parameter]
    # Whether it stopped while it could still gain, which tells nothing about the data.
    unfinished: Mask

    @property
    def settled(self) -> Mask:
        """Whether every parameter is determined."""
        return np.count_nonzero(self.undetermined, axis=1) == 0


def deviances(family: Family, means: Array, totals: Array, sizes: Array) -> Array:
    """Return the deviance, summed over the points. It is ∞ where a mean is not valid."""
    with np.errstate(all="ignore"):
        terms = family.deviance(means, totals, sizes[:, None])
        return np.nan_to_num(terms.sum(axis=(-2, -1)), nan=np.inf, posinf=np.inf)


def covariance_roots(equations: Equations, betas: Array, points: Array, sizes: Array) -> Array:
    """Return a root of the inverse of the expected information, under each β."""
    rows = equations.rows(betas, points) * np.sqrt(sizes)[:, None, None]
    rows = rows.reshape(len(betas), rows.shape[1] * rows.shape[2], betas.shape[1])
    return np.linalg.inv(np.linalg.qr(rows, mode="r"))


def maximize(equations: Curve, data: Data, starts: Array, steps: int) -> Ends:
    """From a start for each set of responses."""
    size = max(1, _FLOATS // (data.totals[0].size * starts.shape[1]))
    parts = []
    for first in range(0, len(starts), size):
        part = data._replace(totals=data.totals[first : first + size])
        with np.errstate(all="ignore"):  # of steps that are then refused
            parts.append(_Scoring(equations, part, starts[first : first + size]).run(steps))
    return Ends(*map(np.concatenate, zip(*parts, strict=True)))


class _Linearized(NamedTuple):
    """Residuals ≈ rows·step, by the singular values of the rows with their columns in `units`."""

    units: Array
    singular_values: Array
    axes: Array
    projections: Array

    @classmethod
    def of(cls, rows: Array, residuals: Array, units: Array) -> _Linearized:
        left, values, axes = np.linalg.svd(rows / units[:, None], full_matrices=False)
        return cls(units, values, axes, (residuals[:, None] @ left)[:, 0])

    @property
    def flat(self) -> Mask:
        return self.singular_values <= _SINGULAR * self.singular_values[:, :1]

    def scores(self) -> Array:
        """Their lengths in standard errors, at a dispersion of 1."""
        return np.linalg.norm(self.projections * ~self.flat, axis=1)

    def steps(self, dampings: Array | float) -> Array:
        values = self.singular_values
        along = np.where(self.flat, 0, values / (values**2 + dampings) * self.projections)
        return (along[:, None] @ self.axes)[:, 0] / self.units


class _Scoring:
    def __init__(self, equations: Curve, data: Data, starts: Array) -> None:
        self._equations, self._data, self._betas = equations, data, starts.astype(float)
        self._all = np.arange(len(starts))
        self._deviances, self._rows, self._residuals = self._at(self._betas, self._all)
        self._first_units = np.linalg.norm(self._rows, axis=1)

    def _at(self, betas: Array, which: Indices) -> tuple[Array, Array, Array]:
        """The deviances; and the rows and the residuals, both in standard deviations."""
        family, totals, sizes = self._equations.family, self._data.totals[which], self._data.sizes
        means, gradients = self._equations.with_gradients(betas, self._data.points)
        spreads = np.sqrt(family.variance(means) / sizes[:, None])
        rows = (gradients / spreads[..., None]).reshape(len(betas), -1, betas.shape[1])
        residuals = ((totals / sizes[:, None] - means) / spreads).reshape(len(betas), -1)
        valid = np.isfinite((rows**2).sum(axis=(1, 2)) + residuals.sum(axis=1))
        rows[~valid], residuals[~valid] = 0, 0
        return np.where(valid, deviances(family, means, totals, sizes), np.inf), rows, residuals

    def _noise(self, which: Indices) -> Array:
        """The root of the dispersion, which for a measurement the residuals must tell."""
        family = self._equations.family
        if not family.is_measurement:
            return np.ones(len(which))
        squares = family.squares(self._data.totals[which, :, 0], self._data.sizes).sum(axis=1)
        return np.sqrt((self._deviances[which] + _EXACT_FIT * squares) / len(self._data.sizes))

    def run(self, steps: int) -> Ends:
        going = self._all[np.isfinite(self._deviances)]
        dampings, units = np.full(len(self._all), _FIRST_DAMPING), self._first_units.copy()
        for step in range(steps):
            lengths = np.linalg.norm(self._rows[going], axis=1)
            units[going] = np.maximum(lengths, _MEMORY * units[going]) + _TINY
            linear = _Linearized.of(self._rows[going], self._residuals[going], units[going])
            open_ = (linear.scores() > _DONE * self._noise(going)) & (
                dampings[going] < _MOST_DAMPING
            )
            moves = linear.steps(dampings[going, None])
            if step >= _PLAIN_STEPS and going.size:
                moves += self._acceleration(linear, moves, dampings[going, None], going)
            trials = (self._betas[going] + moves)[open_]
            if not (going := going[open_]).size:
                break
            values, rows, residuals = self._at(trials, going)
            gains = values < self._deviances[going]
            dampings[going] *= np.where(gains, _EASED, _STIFFENED)
            moved = going[gains]
            self._betas[moved], self._deviances[moved] = trials[gains], values[gains]
            self._rows[moved], self._residuals[moved] = rows[gains], residuals[gains]
        return Ends(self._betas, self._deviances, *self._verdicts())

    def _acceleration(
        self, linear: _Linearized, moves: Array, dampings: Array, which: Indices
    ) -> Array:
        """Return what must be added to each step, for it to follow the bend of the model."""
        rows = self._rows[which]
        _, rows_ahead, _ = self._at(self._betas[which] + _PROBE * moves, which)
        bends = ((rows_ahead - rows) @ moves[..., None])[..., 0] / _PROBE
        corrections = -_Linearized.of(rows, bends, linear.units).steps(dampings) / 2
        sizes = [np.linalg.norm(one * linear.units, axis=1) for one in (corrections, moves)]
        return np.where((sizes[0] < _MOST_BEND * sizes[1])[:, None], corrections, 0)

    def _verdicts(self) -> tuple[Mask, Mask]:
        """Return which parameters are not determined, and which fits are merely unfinished."""
        lengths, noise = np.linalg.norm(self._rows, axis=1) + _TINY, self._noise(self._all)[:, None]
        linear = _Linearized.of(self._rows, self._residuals, lengths)
        flat = ((np.abs(linear.axes) > _INVOLVED) & linear.flat[..., None]).any(axis=1)

        # An estimate may be near 0 by chance, so its size includes its precision at the start.
        sizes = np.abs(self._betas) + np.where(self._first_units > 0, noise / self._first_units, 0)
        moves = np.abs(linear.steps(0.0)) / sizes
        roots = np.where(linear.flat[..., None], 0, linear.axes / linear.singular_values[..., None])
        errors = noise * np.linalg.norm(roots, axis=1) / lengths
        excess = np.where(flat, np.inf, np.maximum(moves / _STILL, errors / (_BOUNDLESS * sizes)))
        # A parameter that runs off drags the others a little, and only it is to be named.
        undetermined = (excess > 1) & (excess >= _INVOLVED * excess.max(axis=1, keepdims=True))

        is_boundless = (flat | (errors > _BOUNDLESS * sizes)).any(axis=1)
        can_gain = linear.scores() > _STALLED * noise[:, 0]
        unnamed = can_gain & ~undetermined.any(axis=1)
        undetermined[unnamed, moves[unnamed].argmax(axis=1)] = True
        return undetermined, can_gain & ~is_boundless
