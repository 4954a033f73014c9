"""Reading the data and the model out of a statsmodels result, without importing statsmodels."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array
from ..files.names import matches
from ..files.pilots.observations import Observations
from ..models import GLM, NegativeBinomial, as_glm
from ..regions.factors import Factors
from .statsmodels_terms import recovered

_WITHOUT_FAMILY = {"Logit": "logit", "Probit": "probit", "Poisson": "poisson", "OLS": "linear"}
_LINKS = {"cauchy": "cauchit"} | {name: name for name in ("logit", "probit", "cloglog", "loglog")}
_QUOTED = re.compile(r"""Q\((['"])((?:(?!\1).)*)\1\)""")  # patsy's way to write an awkward name
_FROM_FORMULA = re.compile(r"^(I|C|Q|bs|cr|cc|te|center|scale|standardize|np\.\w+)\(|\[T?\..*\]")


class ForeignFit(NamedTuple):
    """The estimate and its covariance are in optball's order of terms."""

    model: GLM
    seen: Observations
    beta: Array
    covariance: Array
    by_likelihood: bool  # false for a GEE, which solves other equations
    terms: Any
    log: Sequence[str] | None
    scale: float  # the dispersion, which the covariance includes
    scale_estimated_by: str | None  # "x2" or "dev", for Pearson's X² or the deviance
    degrees: int | None  # of its t tests, if it makes any


def read_fit(result: Any, names: Sequence[str] | None) -> ForeignFit:
    """Raises InputError for any fit that is not exactly one of optball's models."""
    source, kind = result.model, type(result.model).__name__
    _require_plain(result, kind)
    model = as_glm(_WITHOUT_FAMILY[kind]) if kind in _WITHOUT_FAMILY else _model_of(source.family)
    rows, written = np.asarray(source.exog, dtype=float), [str(name) for name in source.exog_names]
    constant = np.flatnonzero((rows == 1).all(axis=0)).tolist()
    # A formula says that it has no intercept. Without one, the constant was mostly forgotten.
    if len(constant) > 1 or not (constant or hasattr(source, "formula")):
        raise InputError("the fit needs exactly one intercept; see statsmodels.api.add_constant")
    terms: Sequence[str]
    others = [j for j in range(len(written)) if j not in constant]
    if constant and all(
        _is_plain(written[j], by_formula=hasattr(source, "formula")) for j in others
    ):
        others, labels = _factors(rows, written, others, names)
        factors, terms, points = Factors.of(labels), "linear", rows[:, others]
    else:
        listed, columns = [written[j] for j in others], rows[:, others]
        basis, points = recovered(source, listed, columns, names, intercept=bool(constant))
        factors, terms = basis.factors, basis.listed
    order = constant + others
    totals, trials, repeats = _responses(source, kind, model)
    kept = trials > 0
    sums = totals[kept], trials[kept], repeats[kept], np.zeros(kept.sum())
    seen = Observations(factors.names, points[kept], *sums, factors.categories)
    return ForeignFit(
        model=model,
        seen=seen,
        beta=np.asarray(result.params)[order],
        covariance=np.asarray(result.cov_params())[np.ix_(order, order)],
        by_likelihood=kind != "GEE",
        terms=terms,
        log=factors.log,
        scale=float(result.scale),
        scale_estimated_by=_scale_estimate(source, model),
        degrees=_degrees_of_its_tests(result),
    )


def _responses(source: Any, kind: str, model: GLM) -> tuple[Array, Array, Array]:
    """Each row's total, the runs behind it, and how many equal rows it stands for."""

    def weights(name: str) -> Array:
        values = getattr(source, name, None)
        return np.ones(len(source.exog)) * (1 if values is None else np.asarray(values, float))

    if kind == "GEE":
        repeats, each = weights("weights"), weights("n_trials")
    else:
        repeats, each = weights("freq_weights"), weights("n_trials") * weights("var_weights")
    trials, means = repeats * each, np.asarray(source.endog, dtype=float)
    if (trials != trials.round()).any():
        raise InputError("the fit's weights must be whole numbers of runs")
    if model.is_measured:
        if (family := model.distribution) and not family.is_valid(means).all():
            raise InputError(f"the fit has a response that is {family.why_invalid}")
        return means * trials, trials, repeats
    if model.response == "binary" and (means % 1)[trials == 1].any():
        raise InputError(
            "the fit is to proportions, and does not say how many trials are behind them; give it "
            "var_weights, or pass its table with trials="
        )
    # Weights on proportions can only be their trials, whichever argument they were given by.
    if model.response == "binary" and (means % 1)[each == 1].any():
        repeats = np.ones(len(means))
    return (means * trials).round(6), trials, repeats


def _degrees_of_its_tests(result: Any) -> int | None:
    """A cluster-robust fit has one fewer than it has clusters, and not those of its residuals."""
    if not getattr(result, "use_t", False):
        return None
    return round(getattr(result, "df_resid_inference", None) or result.df_resid)


def _scale_estimate(source: Any, model: GLM) -> str | None:
    chosen = getattr(source, "scaletype", None)
    if isinstance(chosen, str):
        return chosen.lower()
    return "x2" if chosen is None and model.is_measured else None


def _require_plain(result: Any, kind: str) -> None:
    if kind not in ("GLM", "GEE", *_WITHOUT_FAMILY):
        raise InputError(
            "the fit must come from statsmodels' GLM, GEE, OLS, Logit, Probit or Poisson, "
            f"not {kind}"
        )
    penalised = re.match("Regularized|L1", type(result).__name__) or hasattr(result, "regularized")
    if penalised or hasattr(result, "constraints") or getattr(result.model, "constraint", None):
        raise InputError("a regularised or constrained fit is not the model's estimate; use fit()")
    if any(np.any(getattr(result.model, part, None)) for part in ("offset", "exposure")):
        raise InputError(
            "a fit with an offset or exposure is not read; pass its table and exposure= or offset="
        )
    if kind == "GEE" and not result.converged:
        raise InputError("the GEE did not converge")


def _model_of(family: Any) -> GLM:
    # By exact names: statsmodels derives its other links from Logit, so isinstance would mislead.
    kind, link = type(family).__name__, type(family.link).__name__.lower()
    if kind == "Binomial" and link in _LINKS:
        return as_glm(_LINKS[link])
    if kind == "Binomial" and link == "cdflink":
        known = {"laplace": "laplace", "norm": "probit", "cauchy": "cauchit", "logistic": "logit"}
        if name := known.get(getattr(family.link.dbn, "name", "")):
            return as_glm(name)
    if link == "identity" and kind == "Gaussian":
        return as_glm("linear")
    if kind == "Gamma" and link in ("inversepower", "inverse_power", "log"):
        return as_glm("gamma-log" if link == "log" else "gamma")
    if link == "log" and kind == "Poisson":
        return as_glm("poisson")
    if link == "log" and kind == "NegativeBinomial":
        return NegativeBinomial(family.alpha)
    raise InputError(f"no model matches the {kind} family with link {type(family.link).__name__}")


def _factors(
    rows: Array, written: list[str], factors: list[int], names: Sequence[str] | None
) -> tuple[list[int], tuple[str, ...]]:
    """For a first-order fit, the factors' columns in the order of `names`, and their names."""
    terms = [quoted[2] if (quoted := _QUOTED.fullmatch(term)) else term for term in written]
    _require_independent(rows, factors, terms)
    if names and any(matches(name, terms) for name in names):
        found = [matches(name, terms)[:1] for name in names]
        if sorted(j for one in found for j in one) != factors or not all(found):
            raise InputError(f"the names do not match the fit's terms: {', '.join(terms)}")
        factors = [j for (j,) in found]
    return factors, tuple(names or (terms[j] for j in factors))


def _is_plain(term: str, *, by_formula: bool) -> bool:
    signs = r"[:(\[]" if by_formula else r"\w:\w|\w(\^|\*\*)\d$"
    return bool(_QUOTED.fullmatch(term)) or not (
        _FROM_FORMULA.search(term) or re.search(signs, term)
    )


def _require_independent(rows: Array, factors: list[int], terms: list[str]) -> None:
    """Refuse a square, a product or a set of dummies that was computed before the fit."""
    columns = {j: rows[:1000, j] for j in factors[:40]}  # enough to tell, and quick
    for i, j in itertools.combinations_with_replacement(columns, 2):
        product = columns[i] * columns[j]
        if i != j and not product.any() and np.isin([columns[i], columns[j]], (0, 1)).all():
            raise InputError(f"the fit's terms {terms[i]} and {terms[j]} are not plain factors")
        # In a two-level fraction one factor is rightly set to the product of others.
        if i == j or np.ptp(np.abs(product)) > 0:
            for other in columns.keys() - {i, j}:
                if np.allclose(columns[other], product, rtol=1e-9, atol=0):
                    raise InputError(
                        f"the fit's term {terms[other]} is not a plain factor; call it x^2 or x:y"
                    )
