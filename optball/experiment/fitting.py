"""Maximum-likelihood fits, for one set of responses or for many at once.

The log-likelihood is maximised by Newton's method, with each step halved until it gains.
Iteratively reweighted least squares, as statsmodels runs it, clips probabilities and has no such
safeguard, so one stray outcome in a tail can leave it far from the maximum.
"""

import numpy as np
from scipy.optimize import linprog

from .._support.errors import InputError
from .._support.inputs import Array, Mask
from ..families import Family
from ..models import GLM, Categorical, Model, Nonlinear
from .separation import separated

_STEPS = 300
_HALVINGS = 60
_DONE = 1e-10  # the score, in standard errors, at which the iteration ends
_VANISHED = 1e-6  # the most that it may be for a fit to be accepted, beside its own rounding
_FLOATS = 2_000_000  # in one working array
_STARTS = 96  # for a likelihood with several maxima
_STARTS_WORK = 5e6  # fewer of them, down to a tenth, once starts × rows × parameters passes this


class NoEstimateError(InputError):
    """The likelihood has no maximum, or it was not reached."""


def require_fittable(model: Model) -> Family:
    """Return the family of the model's response, unless the model cannot be fitted."""
    if model.distribution is None or not isinstance(model, GLM | Nonlinear | Categorical):
        raise InputError(
            "only generalized linear models for normal, binary and count responses, and nonlinear "
            f"or categorical ones, can be fitted, and {model.name} is none of them"
        )
    return model.distribution


def fit(model: GLM, rows: Array, totals: Array, trials: Array, offsets: Array) -> Array:
    """β for the predictor rows·β + offsets, from the sum of `trials` responses at each row.

    Raises:
        NoEstimateError: With advice, if the data are singular or separated.
    """
    scaled, parameters = standardized(rows)[0], rows.shape[1]
    if (rank := np.linalg.matrix_rank(scaled, tol=1e-9)) < parameters:
        constant = int((rows[:, 0] == 1).all())
        raise NoEstimateError(
            f"the data are singular: they span {rank - constant} of {parameters - constant} "
            "directions; add "
            "runs that vary every factor separately, or leave out a factor or term that they do not"
        )
    sides = require_fittable(model).sides(totals, trials)
    if separated(scaled, sides[None])[0]:
        raise NoEstimateError(
            f"the data show separation: {_cause_of_separation(model, sides)}, so beta has no "
            "finite estimate; add runs near where the response changes, or design from a guess "
            "of beta"
        )
    (beta,) = _maxima(model, rows, totals[None], trials, offsets)
    if np.isnan(beta).any():
        raise NoEstimateError("the fit did not converge; add runs, or give a guess of beta instead")
    return beta


def _cause_of_separation(model: GLM, sides: Array) -> str:
    if model.response != "binary":
        return "every count is 0" if sides.all() else "a plane splits the zero counts"
    if (sides == sides[0]).all():
        return f"every run is a {'success' if sides[0] > 0 else 'failure'}"
    return "a plane splits successes from failures"


def fit_each(model: GLM, rows: Array, totals: Array, trials: Array) -> Array:
    """β for each row of `totals`, and NaN where there is none. The design must be regular."""
    betas = np.full((len(totals), rows.shape[1]), np.nan)
    finite = ~separated(standardized(rows)[0], require_fittable(model).sides(totals, trials))
    if finite.any():
        betas[finite] = _maxima(model, rows, totals[finite], trials, np.zeros(len(rows)))
    return betas


def covariance_root(model: GLM, rows: Array, z: Array, trials: Array) -> Array:
    """Return a root of the inverse of the expected information, for one or many predictors `z`.

    Far from the origin, the variance of an effect is a small difference of the covariance's large
    entries. Taken from the root, it keeps twice as many digits.
    """
    scaled, back = standardized(rows)
    sizes = np.sqrt(trials * np.exp(np.maximum(model.log(z), -500)))
    return back @ np.linalg.inv(np.linalg.qr(sizes[..., None] * scaled, mode="r"))


def standardized(rows: Array) -> tuple[Array, Array]:
    """The regressors centred and scaled, and the map back for their coefficients."""
    if (rows[:, 0] != 1).any():  # There is no intercept to take up the centres.
        sizes = np.abs(rows).max(axis=0)
        back = np.diag(1 / np.where(sizes > 0, sizes, 1))
        return rows @ back, back
    center, scale = rows[:, 1:].mean(axis=0), np.ptp(rows[:, 1:], axis=0)
    scale = np.where(scale > 0, scale, 1)
    back = np.diag(np.append(1, 1 / scale))
    back[0, 1:] = -center / scale
    return np.column_stack([rows[:, 0], (rows[:, 1:] - center) / scale]), back


def _maxima(model: GLM, rows: Array, totals: Array, trials: Array, offsets: Array) -> Array:
    """The highest maximum reached for each row of `totals`; NaN if the score did not vanish."""
    rows, back = standardized(rows)
    if model.response == "normal":  # least squares, which needs no iteration
        sizes = np.sqrt(trials)
        return np.linalg.lstsq(sizes[:, None] * rows, (totals / sizes).T)[0].T @ back.T
    starts = _starts(model, rows, totals, trials, offsets)
    sets, count, parameters = starts.shape
    betas, owner = starts.reshape(-1, parameters), np.repeat(np.arange(sets), count)
    values, vanished = np.empty(len(betas)), np.empty(len(betas), dtype=bool)
    size = max(1, _FLOATS // rows.size)
    for first in range(0, len(betas), size):
        part = slice(first, first + size)
        newton = _Newton(model, rows, totals[owner[part]], trials, offsets)
        betas[part], values[part], vanished[part] = newton.run(betas[part])
    # A start that stalled counts against the fit only if it stands above all that converged.
    ranks = values - np.where(vanished, 0, 1e-9 * (1 + np.abs(values)))
    best = np.arange(sets) * count + ranks.reshape(sets, count).argmax(axis=1)
    return np.where(vanished[best, None], betas[best] @ back.T, np.nan)


def _starts(model: GLM, rows: Array, totals: Array, trials: Array, offsets: Array) -> Array:
    """Indexed by [set of responses, start, parameter]. The first start has no slopes."""
    parameters = rows.shape[1]
    means = totals.sum(axis=1) / (trials @ np.exp(offsets - offsets.max()))
    predictors = model.predictor_for(means) - offsets.max()
    level = predictors[:, None, None] * _nearly_constant(model, rows)
    if model.concave_likelihood:
        return level
    # Each maximum of a heavy-tailed likelihood writes off other points as strays. As in robust
    # regression, start from planes through just enough points, shallow and steep.
    rng = np.random.default_rng(0)
    count = int(np.clip(_STARTS_WORK / rows.size, _STARTS // 10, _STARTS))
    chosen = np.array([rng.choice(len(rows), parameters, replace=False) for _ in range(count)])
    shares = (totals[:, chosen] + 0.5) / (trials[chosen] + 1)
    heights = np.tan(np.pi * (shares - 0.5)) * 4.0 ** (np.arange(count) % 3)[:, None]
    planes = np.linalg.pinv(rows[chosen], rtol=1e-6) @ heights[..., None]
    return np.concatenate([level, planes[..., 0]], axis=1)


def _nearly_constant(model: GLM, rows: Array) -> Array:
    """Return a β whose predictor is 1 at every row, or is as near to that as the terms allow."""
    if (rows[:, 0] == 1).all():
        return np.eye(1, rows.shape[1])[0]
    beta = np.linalg.lstsq(rows, np.ones(len(rows)))[0]
    if (rows @ beta > model.least_predictor).all():
        return beta
    positive = linprog(rows.sum(axis=0), -rows, -np.ones(len(rows)), bounds=(None, None))
    if not positive.success:
        raise NoEstimateError("no beta gives every run a positive mean; add an intercept")
    return positive.x / (rows @ positive.x).mean()


class _Newton:
    """Newton's method on a batch of log-likelihoods, one for each row of `totals`."""

    def __init__(
        self, model: GLM, rows: Array, totals: Array, trials: Array, offsets: Array
    ) -> None:
        self._model, self._rows, self._offsets = model, rows, offsets
        self._totals, self._trials = totals, trials

    def run(self, betas: Array) -> tuple[Array, Array, Mask]:
        """Where each iteration ends, its log-likelihood, and whether the score has vanished."""
        betas, scores = betas.copy(), np.full(len(betas), np.inf)
        # The likelihood of a measurement does not grow with its unit, as that of a count does.
        amounts = self._trials + 0 * self._totals if self._model.is_measured else self._totals
        rounding = 1e-14 * np.sqrt(amounts.sum(axis=1))
        going = np.arange(len(betas))
        with np.errstate(over="ignore", invalid="ignore"):  # of a step that is then refused
            for _ in range(_STEPS):
                steps, scores[going] = self._newton(betas[going], going)
                unfinished = scores[going] > _DONE + rounding[going]
                going, steps = going[unfinished], steps[unfinished]
                lengths = self._lengths(betas[going], steps, going)
                betas[going] += lengths[:, None] * steps
                going = going[lengths > 0]
                if not going.size:
                    break
            values = self._terms(betas, np.arange(len(betas)))[0].sum(axis=1)
        return betas, values, scores <= _VANISHED + 100 * rounding

    def _terms(self, betas: Array, which: Array) -> tuple[Array, Array, Array]:
        z = betas @ self._rows.T + self._offsets
        return self._model.log_likelihood(z, self._totals[which], self._trials)

    def _newton(self, betas: Array, which: Array) -> tuple[Array, Array]:
        """The steps, and the scores' lengths in the metric of the observed information."""
        _, slopes, curvatures = self._terms(betas, which)
        # Whitening by QR first keeps the Hessian's condition from being squared. Any positive
        # sizes will do for that; the slope serves where the laplace link has no curvature.
        sizes = np.abs(curvatures) + 1e-3 * np.abs(slopes) / self._model.scale(betas @ self._rows.T)
        sizes += 1e-24 * sizes.max(axis=1, keepdims=True) + 1e-250
        basis, triangle = np.linalg.qr(np.sqrt(sizes)[..., None] * self._rows)
        eigenvalues, axes = np.linalg.eigh(basis.mT @ (basis * (-curvatures / sizes)[..., None]))
        eigenvalues = np.maximum(
            np.abs(eigenvalues), 1e-6
        )  # so that the step leads uphill, concave or not
        scores = (axes.mT @ (basis.mT @ (slopes / np.sqrt(sizes))[..., None]))[..., 0]
        steps = np.linalg.solve(triangle, axes @ (scores / eigenvalues)[..., None])[..., 0]
        return steps, np.sqrt(np.vecdot(scores, scores / eigenvalues))

    def _lengths(self, betas: Array, steps: Array, which: Array) -> Array:
        """The share of each step that does not lose; 0 if none was found."""
        terms = self._terms(betas, which)[0]
        enough = terms.sum(axis=1) - 1e-14 * np.abs(terms).sum(axis=1)
        lengths, losing = np.ones(len(betas)), np.arange(len(betas))
        for _ in range(_HALVINGS):
            moved = betas[losing] + lengths[losing, None] * steps[losing]
            losing = losing[~(self._terms(moved, which[losing])[0].sum(axis=1) >= enough[losing])]
            if not losing.size:
                break
            lengths[losing] /= 2
        lengths[losing] = 0
        return lengths
