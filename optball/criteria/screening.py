"""Numerical tests of a user's own criterion, on which every certificate for it rests."""

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array
from .base import Covariance, Criterion

_MOST_PARAMETERS = 200  # a larger problem's criterion is tested at this size
_STEP = 1e-5


def screened(criterion: Criterion, parameters: int) -> Criterion:
    """Return a user's criterion, marked as not invariant if turning the slopes changes its value.

    Only an invariant criterion has its optimum on orbits, so any other goes to the general engine.

    Raises:
        InputError: The criterion's `sensitivity` is not the gradient of its `log_value`.
    """
    if type(criterion).__module__.startswith(f"{__package__}."):
        return criterion
    size, rng = min(parameters, _MOST_PARAMETERS), np.random.default_rng(0)
    root = np.eye(size) + rng.uniform(-0.5, 0.5, (size, size)) / np.sqrt(size)
    turn = np.eye(size)
    turn[1:, 1:] = np.linalg.qr(rng.standard_normal((size - 1, size - 1))).Q if size > 2 else -1
    if criterion.smooth:
        _require_gradient(criterion, root, rng.standard_normal(size) / np.sqrt(size))
    if criterion.own_parameters:
        return criterion.changed(invariant=False)
    if abs(_value(criterion, turn @ root) - _value(criterion, root)) > 1e-9:
        return criterion.changed(invariant=False, coded=True)
    return criterion


def _covariance(root: Array) -> Covariance:
    return Covariance(root, np.ones(len(root)), -2 * np.linalg.slogdet(root)[1])


def _value(criterion: Criterion, root: Array) -> float:
    return float(criterion.log_value(_covariance(root)))


def _require_gradient(criterion: Criterion, root: Array, direction: Array) -> None:
    """Refuse a wrong gradient.

    In whitened coordinates M is I, and adding h·v·vᵀ must raise log φ by h·vᵀSv.
    """

    def moved(step: float) -> float:
        factor = np.linalg.cholesky(np.eye(len(root)) + step * np.outer(direction, direction))
        return _value(criterion, root @ np.linalg.inv(factor).T)

    stated = direction @ criterion.sensitivity(_covariance(root)) @ direction
    if abs((moved(_STEP) - moved(-_STEP)) / (2 * _STEP) - stated) > 1e-5 * abs(stated) + 1e-8:
        raise InputError(f"the sensitivity of the criterion {criterion.name} is not its gradient")
