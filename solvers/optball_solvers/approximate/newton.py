"""The best weights on given points, by Newton's method.

A design's sensitivity is off at first order in the error of its weights. Once those are exact, it
is off only at second order in the errors of the points. So this step decides the certificate.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.optimize import nnls

from ..general.matrices import forms, whiteners
from ..general.objective import SHARPNESS, DesignObjective, Evaluation, Support
from ..protocols import Array

_STEPS = 40
_DONE = 1e-10  # the most that the sensitivities may differ, relative to their mean
_PROBE = 1e-6  # the share by which a probe changes M in its own direction
_FLOATS = 1_000_000


def reweighed(objective: DesignObjective, design: Support) -> tuple[DesignObjective, Support]:
    """The design without the points that get no weight, and the objective with its new prior."""
    points, weights = design
    rows, intensities = objective.terms(points[None])
    bend, last = None, np.inf
    for _ in range(_STEPS):
        information = objective.information(rows, intensities, weights[None])
        slopes = objective.slopes(information)
        rates = objective.free * (intensities * forms(slopes.gradients, rows)).sum(axis=1)[0]
        excess = rates - rates @ weights
        error = max(excess.max(), -(excess * np.minimum(1e4 * weights, 1)).min()) / (
            rates @ weights
        )
        if objective.offsets is not None:
            unfair = float(np.vecdot(slopes.shares, slopes.each)[0] - slopes.each.min())
            if error < 0.1 * unfair:  # the weights are good enough for this π₀
                objective = replace(objective, prior=slopes.shares[0])
                continue
            error = max(error, unfair)
        if error < _DONE:
            break
        if bend is None or error > 0.1 * last:  # an old Hessian serves while it works well
            bend = _bend(objective, information, slopes, rows, intensities)
        last, step = error, _step(bend, excess, weights)
        for length in 0.3 ** np.arange(10):
            trial = weights + length * step
            value = objective.slopes(objective.information(rows, intensities, trial[None])).value
            if value >= slopes.value - 1e-14 * (1 + abs(slopes.value)):
                weights = trial
                break
        else:
            break
    kept = weights > 1e-12
    return objective, Support(points[kept], weights[kept] / weights[kept].sum())


def _bend(
    objective: DesignObjective,
    information: Array,
    slopes: Evaluation,
    rows: Array,
    intensities: Array,
) -> Array:
    """An upper triangular U with UᵀU = −(the Hessian in the weights).

    A little is added to its diagonal, as many weights may give the same information.
    """
    if objective.determinant and objective.space.mirror is None:
        # The second derivative of log det M in two weights is −(gᵢᵀM⁻¹gⱼ)².
        size, shares = rows.shape[-1], slopes.shares.reshape(-1)
        used = shares > 0
        whitened = rows @ whiteners(information)[0, used].mT
        images = np.sqrt(objective.free * intensities[0, used])[..., None] * whitened
        scaled = images * shares[used, None, None] ** 0.25
        parts = np.array_split(scaled, 1 + len(scaled) * rows.shape[1] ** 2 // _FLOATS)
        hessian = -sum(((part @ part.mT) ** 2).sum(axis=0) for part in parts) / size
        if objective.offsets is not None:  # the prior moves away from the values of β that gain
            rates = np.vecdot(images, images) / size
            rates -= rates.mean(axis=0)
            hessian -= SHARPNESS * rates.T @ rates
        scales = np.sqrt(1e-12 - hessian.diagonal())
        return (
            linalg.cholesky(1e-9 * np.eye(len(scales)) - hessian / np.outer(scales, scales))
            * scales
        )
    hessian = _by_differences(objective, information, slopes, rows, intensities)
    scales = np.sqrt(np.abs(hessian.diagonal()) + 1e-12)
    values, axes = np.linalg.eigh(-(hessian + hessian.T) / (2 * np.outer(scales, scales)))
    return linalg.qr(np.sqrt(np.abs(values) + 1e-9)[:, None] * axes.T * scales, mode="r")[0]


def _by_differences(
    objective: DesignObjective,
    information: Array,
    slopes: Evaluation,
    rows: Array,
    intensities: Array,
) -> Array:
    """Differences of the gradient give the Hessian for any criterion."""
    count, whitener = rows.shape[1], whiteners(information)
    leverages = (intensities * forms(whitener.mT @ whitener, rows)).max(axis=1)[0]
    probes = _PROBE / (objective.free * leverages + 1e-6)
    hessian, size = np.empty((count, count)), max(1, _FLOATS // information.size)
    products = (rows[0, :, :, None] * rows[0, :, None, :]).reshape(count, -1)
    for first in range(0, count, size):
        part = slice(first, first + size)
        masses = objective.free * probes[part, None] * intensities[0, :, part].T
        added = masses[..., None, None] * products[part].reshape(-1, 1, *information.shape[2:])
        change = objective.slopes(information + objective.mirrored(added)).gradients
        change = (change - slopes.gradients).reshape(-1, products.shape[1])
        rates = (change @ products.T).reshape(-1, *intensities.shape[1:]) * intensities
        hessian[part] = objective.free * rates.sum(axis=1) / probes[part, None]
    return hessian


def _step(bend: Array, excess: Array, weights: Array) -> Array:
    """Newton's step. A point that has no weight and wants none is left out, which saves time."""
    active = (weights > 0) | (excess > 0)
    if not active.all():
        bend = linalg.qr(bend[:, active], mode="r")[0][: np.count_nonzero(active)]
    step = np.zeros(len(weights))
    step[active] = _best_step(bend, excess[active], weights[active])
    return step


def _best_step(bend: Array, excess: Array, weights: Array) -> Array:
    """The step that maximises the quadratic model among weights that are not negative."""
    target = bend @ weights + linalg.solve_triangular(bend, excess, trans="T")
    stiff = 100 * np.abs(bend).max()  # a heavy row keeps the sum at 1
    rows = np.vstack([np.full(len(weights), stiff), bend])
    new = linalg.lstsq(rows, np.append(stiff, target), lapack_driver="gelsy")[0]
    if new.min() < 0:
        new = nnls(rows, np.append(stiff, target), maxiter=100 * len(weights))[0]
    return new / new.sum() - weights
