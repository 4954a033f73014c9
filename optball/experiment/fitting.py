"""Maximum-likelihood fits through statsmodels, which refuse data that has no maximum."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import linprog
from statsmodels.genmod import families
from statsmodels.genmod.families import links
from statsmodels.genmod.generalized_linear_model import GLM

from .._support.errors import InputError
from .._support.inputs import Array
from ..models import Model, NegativeBinomial, as_model

_LINKS = {
    "logit": links.Logit,
    "probit": links.Probit,
    "cloglog": links.CLogLog,
    "loglog": links.LogLog,
    "cauchit": links.Cauchy,
}


class NoEstimateError(InputError):
    """The likelihood has no maximum, or it was not reached."""


class Fit(NamedTuple):
    beta: Array
    covariance: Array


def require_fittable(model: Model) -> None:
    if model.response is None:
        raise InputError(f"only binary and count models can be fitted, and {model.name} is neither")


def family_of(model: Model) -> Any:
    require_fittable(model)
    if isinstance(model, NegativeBinomial):
        return families.NegativeBinomial(alpha=model.dispersion)
    if model.response == "count":
        return families.Poisson()
    link = links.CDFLink(stats.laplace) if model.name == "laplace" else _LINKS[model.name]()
    return families.Binomial(link, check_link=False)


def model_of(family: Any) -> Model:
    """The inverse of `family_of`."""
    link = type(family.link)
    if isinstance(family, families.Binomial):
        if link is links.CDFLink and family.link.dbn is stats.laplace:
            return as_model("laplace")
        for name, known in _LINKS.items():
            if link is known:
                return as_model(name)
    elif link is links.Log and isinstance(family, families.Poisson):
        return as_model("poisson")
    elif link is links.Log and isinstance(family, families.NegativeBinomial):
        return NegativeBinomial(family.alpha)
    raise InputError(
        f"no model matches the {type(family).__name__} family with link {link.__name__}"
    )


def fit(model: Model, points: Array, totals: Array, trials: Array) -> Fit:
    """Fit β to the sum of the responses of `trials` runs at each point."""
    rows, back = standardized(points)
    require_estimable(model, rows, totals, trials)
    glm = GLM(totals / trials, rows, family=family_of(model), var_weights=trials)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # it takes any saturated fit for separation
        try:
            result = glm.fit(maxiter=200, tol=1e-10, tol_criterion="params", scale=1.0)
        except (ValueError, np.linalg.LinAlgError) as error:
            raise NoEstimateError(f"the fit broke down: {error}") from error
    if not result.converged:
        raise NoEstimateError("the fit did not converge; add runs, or give a guess of beta instead")
    return Fit(back @ result.params, back @ result.cov_params() @ back.T)


def standardized(points: Array) -> tuple[Array, Array]:
    """The regressors with centred and scaled factors, and the map back for their coefficients."""
    center, scale = points.mean(axis=0), np.ptp(points, axis=0)
    scale = np.where(scale > 0, scale, 1)
    back = np.diag(np.append(1, 1 / scale))
    back[0, 1:] = -center / scale
    return np.column_stack([np.ones(len(points)), (points - center) / scale]), back


def require_estimable(model: Model, rows: Array, totals: Array, trials: Array) -> None:
    """Refuse a singular design, and data that a hyperplane separates.

    The likelihood rises for ever along a direction that lowers the predictor where every response
    is 0, raises it where every one is a success, and leaves it alone elsewhere. A linear
    program looks for one.
    """
    parameters = rows.shape[1]
    if (rank := np.linalg.matrix_rank(rows, tol=1e-9)) < parameters:
        raise NoEstimateError(
            f"the pilot is singular: its runs span {rank - 1} of {parameters - 1} directions; add "
            "runs that vary every factor separately, or leave out a factor that was held fixed"
        )
    side = np.where(totals == 0, -1.0, (totals == trials) & (model.response == "binary"))
    level, pushed = rows[side == 0], (side[:, None] * rows)[side != 0]
    if len(level) and np.linalg.matrix_rank(level, tol=1e-9) == parameters:
        return
    zeros = np.zeros(len(pushed)), np.zeros(len(level))
    ascent = linprog(-pushed.sum(axis=0), -pushed, zeros[0], level, zeros[1], bounds=(-1, 1))
    if ascent.status != 0 or -ascent.fun > 1e-6:
        cause = "successes from failures" if model.response == "binary" else "the zero counts"
        raise NoEstimateError(
            f"the pilot shows separation: a plane splits {cause}, so beta has no finite estimate; "
            "add runs near where the response changes, or design from a guess of beta"
        )
