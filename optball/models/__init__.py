"""The models, and the names that they answer to."""

from collections.abc import Callable

from .._support.errors import InputError
from .._support.inputs import Real, choice
from .base import Model
from .binary import Cauchit, ComplementaryLogLog, Laplace, Logit, LogLog, Probit
from .categorical import Categorical, ContinuationRatio, Multinomial, Ordinal
from .custom import Intensity
from .gamma import GammaInverse, GammaLog
from .glm import GLM
from .information import Information
from .monotone import (
    ExponentialCensoring,
    Linear,
    NegativeBinomial,
    Poisson,
    TypeICensoring,
    UniformCensoring,
)
from .nonlinear import ALIASES, NAMED, Nonlinear

__all__ = [
    "GLM",
    "Categorical",
    "ContinuationRatio",
    "ExponentialCensoring",
    "Information",
    "Intensity",
    "Model",
    "Multinomial",
    "NegativeBinomial",
    "Nonlinear",
    "Ordinal",
    "TypeICensoring",
    "UniformCensoring",
]

ModelLike = str | Model | Callable[[Real], Real]

_PLAIN = {
    model.name: model
    for model in (
        Logit(), Probit(), ComplementaryLogLog(), LogLog(), Cauchit(), Laplace(), Poisson(),
        Linear(), GammaInverse(), GammaLog(),
    )
}  # fmt: skip
_WITH_PARAMETER: dict[str, tuple[Callable[[float], GLM], str]] = {
    "negative-binomial": (NegativeBinomial, "DISPERSION"),
    "type1-censoring": (TypeICensoring, "TIME"),
    "uniform-censoring": (UniformCensoring, "TIME"),
    "exponential-censoring": (ExponentialCensoring, "RATE"),
}
CATEGORICAL: dict[str, Callable[..., Categorical]] = {
    kind.name: kind for kind in (Ordinal, ContinuationRatio, Multinomial)
}
NAMES = (
    *_PLAIN,
    *(f"{name}:{label}" for name, (_, label) in _WITH_PARAMETER.items()),
    *NAMED,
    *CATEGORICAL,
)


def as_glm(model: ModelLike) -> GLM:
    """Return `as_model`, for what only a generalized linear model has."""
    return require_glm(as_model(model))


def require_glm(model: Model) -> GLM:
    if not isinstance(model, GLM):
        raise InputError(
            f"this needs a generalized linear model, with a linear predictor, and the model "
            f"{model.name} is none"
        )
    return model


def as_model(model: ModelLike) -> Model:
    """Return the model that a name such as "logit", a function, or a model stands for."""
    if isinstance(model, Model):
        return model
    if isinstance(model, type):
        raise InputError(f"the model must be an instance: call {model.__name__}(...)")
    if callable(model):
        return Intensity(model)
    name, colon, parameter = str(model).partition(":")
    name = choice(name, [*_PLAIN, *_WITH_PARAMETER, *NAMED, *ALIASES, *CATEGORICAL], "model")
    if name in CATEGORICAL:
        kind = CATEGORICAL[name].__name__
        raise InputError(f"the model {name} needs its outcomes: --outcomes, or {kind}(outcomes=3)")
    if name not in _WITH_PARAMETER:
        if colon:
            raise InputError(f"the model {name} takes no parameter")
        return _PLAIN[name] if name in _PLAIN else Nonlinear(name)
    build, label = _WITH_PARAMETER[name]
    try:
        value = float(parameter)
    except ValueError:
        raise InputError(f"write this model as {name}:{label}, such as {name}:0.5") from None
    return build(value)
