"""The built-in intensities, written again for balls and for power series of balls.

These are the plain textbook formulas. Precision, not rearrangement, overcomes their cancellation,
so they also check the floating-point versions independently.
"""

from collections.abc import Callable
from typing import Any

from flint import arb

from ..._support.errors import InputError
from ...models import GLM, binary, gamma, monotone
from .balls import Ball

Formula = Callable[[Any], Any]


def _probit(z: Any) -> Any:
    u = z / arb(2).sqrt()
    return 2 * (-z * z).exp() / (arb.pi() * u.erfc() * (-u).erfc())


def _cloglog(z: Any) -> Any:
    return (2 * z - z.exp()).exp() / (1 - (-z.exp()).exp())


def _cauchit(z: Any) -> Any:
    return 1 / ((1 + z * z) * (1 + z * z) * (arb.pi() / 2 - z.atan()) * (arb.pi() / 2 + z.atan()))


def _uniform_censoring(t: Any) -> Any:
    return 1 - (1 - (-t).exp()) / t


_FORMULAS: dict[type, Callable[[Any, Any], Any]] = {
    binary.Logit: lambda _, z: 1 / (2 + z.exp() + (-z).exp()),
    binary.Probit: lambda _, z: _probit(z),
    binary.ComplementaryLogLog: lambda _, z: _cloglog(z),
    binary.LogLog: lambda _, z: _cloglog(-z),
    binary.Cauchit: lambda _, z: _cauchit(z),
    monotone.Linear: lambda _, z: 0 * z + 1,
    gamma.GammaLog: lambda _, z: 0 * z + 1,
    gamma.GammaInverse: lambda _, z: 1 / (z * z),
    monotone.Poisson: lambda _, z: z.exp(),
    monotone.NegativeBinomial: lambda m, z: 1 / ((-z).exp() + arb(m.dispersion)),
    monotone.ExponentialCensoring: lambda m, z: 1 / (1 + arb(m.rate) * (-z).exp()),
    monotone.TypeICensoring: lambda m, z: 1 - (-arb(m.time) * z.exp()).exp(),
    monotone.UniformCensoring: lambda m, z: _uniform_censoring(arb(m.time) * z.exp()),
}


def require_built_in(model: GLM) -> None:
    if type(model) not in (*_FORMULAS, binary.Laplace):
        raise InputError("a rigorous certificate needs a built-in model, not your own function")


def bits_for(reach: float) -> int:
    """The precision for predictors up to this size: the formulas lose up to three bits a unit."""
    return int(min(192 + 4 * reach, 4096))


def branches(model: GLM, z: Ball) -> list[Formula]:
    """Analytic functions such that, at each point of the ball z, λ equals one of them."""
    if type(model) is binary.Laplace:
        right = [] if z < 0 else [lambda z: 1 / (2 * z.exp() - 1)]
        return right + ([] if z >= 0 else [lambda z: 1 / (2 * (-z).exp() - 1)])
    return [lambda z: _FORMULAS[type(model)](model, z)]


def intensity(model: GLM, z: Ball) -> Ball:
    """A ball that holds λ at every point of the ball z."""
    first, *others = (branch(z) for branch in branches(model, z))
    return first.union(others[0]) if others else first


def ceiling(model: GLM, z: Ball) -> Ball:
    """A number that λ does not pass on the ball z, which may be wide."""
    if type(model) is binary.Probit and (least := z.abs_lower()) > 4:
        # The formula would divide by a ball that holds 0. But φ/(1 − Φ) ≤ |z| + 1 and Φ ≥ 1/2, so
        # λ ≤ 2(|z| + 1)·φ(z), which falls with |z|.
        return (least + 1) * (-least * least / 2).exp()
    return intensity(model, z)
