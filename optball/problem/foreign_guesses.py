"""A fit by statsmodels as the guess of β, read without importing statsmodels.

Its `OrderedModel` stores the slopes first, then the lowest threshold, and then the logarithms of
the steps between thresholds. `Ordinal` has the thresholds themselves, and has them first.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._support.errors import InputError
from .._support.frames import is_frame
from ..models import Model, Ordinal
from ..models.parameters.labels import split_vector

_LINKS = {"logistic": "logit", "norm": "probit", "gumbel_l": "cloglog", "gumbel_r": "loglog"}
_LINKS |= {"cauchy": "cauchit"}


def is_fit(value: Any) -> bool:
    """Whether this is a result of statsmodels."""
    return not is_frame(value) and hasattr(value, "params") and hasattr(value, "model")


def is_ordinal_fit(value: Any) -> bool:
    """Whether this is a result of its `OrderedModel`."""
    return is_fit(value) and type(value.model).__name__ == "OrderedModel"


def as_guess(model: Model, beta: Any) -> Any:
    """Return a fit's estimate, or its `params`, in optball's terms; and anything else as it is."""
    if is_ordinal_fit(beta):
        require_same_ordinal(model, ordinal_model_of(beta))
        beta = dict(zip(beta.model.exog_names, np.asarray(beta.params), strict=True))
    elif is_fit(beta):
        return beta.params
    labels, values = split_vector(beta) if isinstance(model, Ordinal) else (None, None)
    if not isinstance(model, Ordinal) or labels is None or values is None:
        return beta
    count = len(model.outcomes) - 1
    if (
        not all("/" in str(label) for label in labels[-count:])
        or model.intercept_names[0] in labels
    ):
        return beta
    thresholds = np.cumsum([values[-count], *np.exp(values[len(values) - count + 1 :])])
    slopes = dict(zip(labels[:-count], values, strict=False))
    return dict(zip(model.intercept_names, thresholds, strict=True)) | slopes


def ordinal_model_of(fit: Any) -> Ordinal:
    """Return the model that an ordinal fit is of."""
    if (link := _LINKS.get(getattr(fit.model.distr, "name", ""))) is None:
        raise InputError("no link of the ordinal model matches the fit's distribution")
    if np.any(getattr(fit.model, "offset", None)):
        raise InputError("an ordinal fit with an offset is not read")
    return Ordinal(fit.model.k_levels, link)


def require_same_ordinal(model: Model, fitted: Ordinal) -> Model:
    """Return the model, unless it is another than the one that was fitted."""
    is_same = isinstance(model, Ordinal) and model.proportional and model.link == fitted.link
    if not is_same or len(getattr(model, "outcomes", ())) != len(fitted.outcomes):
        raise InputError(
            f"the fit is of the model Ordinal({len(fitted.outcomes)}, {fitted.link!r}), so its "
            "estimate does not suit this one"
        )
    return model


def ordinal_table_of(fit: Any) -> dict[str, Any]:
    """Return the data of an ordinal fit: its regressors, and last the outcomes, counted from 1."""
    source = fit.model
    regressors = dict(zip(source.exog_names, np.asarray(source.exog).T, strict=False))
    return regressors | {"outcome (ordinal)": np.asarray(source.endog) + 1}
