"""From settings to a problem and its criterion, and back."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from .. import families
from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array, finite_array, positive_number, whole_number
from .._support.storage import PathLike
from ..criteria import Criterion
from ..criteria.effective_dose import EffectiveDose, named_dose
from ..criteria.functions_of_beta import Quantity
from ..criteria.quantities import Contrast, Estimand, Subset
from ..criteria.trace import Trace
from ..models import GLM, Categorical, Model, Nonlinear
from ..models.parameters.binding import BoundParameters, numeric_factors
from ..models.parameters.formulas import names_in
from ..models.parameters.grammar import NO_INTERCEPT
from ..models.parameters.labels import aligned, factor_names, split_rows
from ..models.parameters.terms import Terms
from ..problem.counting import count_factors, factors_of_outcomes
from ..problem.guesses import labels_and_guess
from ..problem.priors import FIRST_NODES, Prior, WorstCase
from ..problem.problem import Problem
from ..regions.base import Region
from ..regions.ellipsoid import Ellipsoid
from ..regions.factors import Factors, as_names, checked_categories
from .models import build_model, describe_model
from .regions import (
    build_blocks,
    build_candidates,
    build_region,
    describe_layout,
    describe_region,
    names_of,
    plain,
)
from .settings import PRIOR_KEYS, TERM_KEYS, WORST_KEYS, Settings, read_settings

_BETA_KEYS = {"beta", *PRIOR_KEYS, *WORST_KEYS}


def read_problem(path: PathLike) -> Problem:
    """The problem in a TOML file.

    Args:
        path: The file; docs/files.md gives its keys.

    Returns:
        The problem. The keys that are defaults for commands, such as `runs`, play no part in it.

    Raises:
        InputError: The file cannot be read, or has a key that is unknown or mistyped.

    Examples:
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "problem.toml")
        >>> _ = path.write_text('model = "logit"\\nbeta = [0, 3, 4]')
        >>> read_problem(path).beta1
        5.0
    """
    return build_problem(read_settings(path))


def build_problem(settings: Settings) -> Problem:
    if (model := build_model(settings)) is None:
        raise InputError("no model is given: use --model, or a problem file with that key")
    if "names" not in settings and (names := _names_in_the_terms(settings, model)):
        settings = {**settings, "names": names}
    more = {key: settings[key] for key in ("names", *TERM_KEYS) if key in settings}
    if (dispersion := given_dispersion(settings)) is not None:
        more["dispersion"] = dispersion
    more |= {"levels": settings.get("levels"), "blocks": build_blocks(settings)}
    if _has_its_own_factors(settings, model):
        return _with_its_own_factors(settings, model, more)
    if isinstance(model, GLM):
        beta, region = _beta_and_region_of_a_glm(settings)
    else:
        beta = _build_beta(settings, 0)
        region = _region_of_another_model(settings, model, beta)
    return Problem(model, beta, region=region, **more)


def _names_in_the_terms(settings: Settings, model: Model) -> list[str] | None:
    """Return the factors that a formula names, if nothing else could give their order."""
    others = settings.keys() & {"levels", "candidates"} or isinstance(settings.get("beta"), dict)
    if others or not isinstance(model, GLM):
        return None
    return names_in(settings.get("terms"), settings.get("categories") or ())


def _leaves_beta_out(settings: Settings, model: Model) -> bool:
    return isinstance(model, GLM) and model.constant and not settings.keys() & _BETA_KEYS


def _has_its_own_factors(settings: Settings, model: Model) -> bool:
    """Whether something else than the length of β says what the factors are."""
    if _leaves_beta_out(settings, model):
        return True
    only_categories = settings.get("names") == [] and "categories" in settings
    return bool(
        settings.keys() & {"levels", "candidates", "mixture", "parts"}
        or settings.get("simplex")
        or only_categories
    )


def _with_its_own_factors(settings: Settings, model: Model, more: dict[str, Any]) -> Problem:
    beta = None if _leaves_beta_out(settings, model) else _build_beta(settings, 0)
    if "factors" in settings:
        k = whole_number(settings["factors"], "factors", 1)
        limits.at_most(k, limits.FACTORS, "factors")
        more["names"] = list(names_of(settings, k))
    if "candidates" in settings:
        return Problem(model, beta, region=build_candidates(settings), **more)
    if "names" not in more and "cuts" in settings:  # which may name the factors
        more["names"] = list(build_problem(_without(settings, "cuts")).names)
    names = as_names(more["names"], "names") if "names" in more else ()
    given = {**settings, "names": list(names)} if names else settings
    region = build_region(given, len(names) or None)
    if region is None and not (names or settings.keys() & {"levels", "categories"}):
        raise InputError("no beta is given, and no factors: use --beta, or --names")
    return Problem(model, beta, region=region, **more)


def _without(settings: Settings, left_out: str) -> Settings:
    return {key: value for key, value in settings.items() if key != left_out}


def _region_of_another_model(settings: Settings, model: Model, beta: Any) -> Region | None:
    k, names = None, settings.get("names")
    categories = checked_categories(settings.get("categories"))
    if isinstance(model, Categorical):
        labels, guess = labels_and_guess(beta)
        terms = settings.get("terms", "linear")
        k, names = factors_of_outcomes(model, labels, guess.size, names, terms, categories)
    elif isinstance(model, Nonlinear):
        names = numeric_factors(model, categories) if names is None else names
        k = len(as_names(names, "names"))
    if settings.get("factors", k) != k:
        raise InputError(f"{settings['factors']} factors are asked for, but the model has {k}")
    return build_region({**settings, "names": names}, k)


def _beta_and_region_of_a_glm(settings: Settings) -> tuple[Any, Region | None]:
    k, size = None, 0
    if "factors" in settings:
        k = whole_number(settings["factors"], "factors", 1)
        limits.at_most(k, limits.FACTORS, "factors")
        size = len(_terms(settings, k)) if settings.keys() & TERM_KEYS else k + 1
    beta = _build_beta(settings, size)
    labels, guess = labels_and_guess(beta)
    names = settings.get(
        "names", labels and factor_names(labels, checked_categories(settings.get("categories")))
    )
    if k is None and isinstance(names, list) and (labels or settings.keys() & TERM_KEYS):
        k = len(names)
    elif k is None and (labels or settings.keys() & TERM_KEYS):
        categories = checked_categories(settings.get("categories"))
        k = count_factors(labels, guess.size, settings.get("terms", "linear"), categories)
    region = build_region({**settings, "names": names}, k or max(guess.size - 1, 1))
    if region is None and "factors" in settings and settings.keys() & TERM_KEYS:
        region = Ellipsoid.ball(np.zeros(k or 1))
    return beta, region


def given_dispersion(settings: Settings) -> float | None:
    """The dispersion, which for a normal response may be given by its root, sigma."""
    if "sigma" not in settings:
        return settings.get("dispersion")
    if "dispersion" in settings:
        raise InputError("give either sigma or its square, the dispersion")
    if (model := build_model(settings)) is not None and not model.is_measured:
        raise InputError("sigma goes with a normal response; for another, give the dispersion")
    return positive_number(settings["sigma"], "sigma") ** 2


def _terms(settings: Settings, k: int) -> Terms:
    factors = Factors.of(names_of(settings, k), settings.get("log"), settings.get("categories"))
    return Terms.of(factors, settings.get("terms", "linear"))


def _build_beta(settings: Settings, size: int) -> Array | Mapping[str, float] | Prior | WorstCase:
    """Lists are padded with zeros to `size`."""

    def padded(key: str) -> Any:
        if key not in settings:
            raise InputError(
                f"no {key} is given: use --{key.replace('_', '-')}, or a problem file with that key"
            )
        if split_rows(settings[key], key)[0] is not None:  # by the terms' names
            return settings[key]
        values = finite_array(settings[key], key, 2 if key.endswith("betas") else 1)
        if size and values.shape[-1] > size:
            raise InputError(
                f"{key} has {values.shape[-1]} entries, but the factors have {size} terms"
            )
        return np.pad(values, [*[(0, 0)] * (values.ndim - 1), (0, max(size - values.shape[-1], 0))])

    given = {key for key in PRIOR_KEYS + WORST_KEYS if key in settings}
    nodes = {"nodes": settings["prior_nodes"]} if "prior_nodes" in given else {}
    if "prior_grow" in given and (settings["prior_grow"] or not nodes):
        if nodes.get("nodes", FIRST_NODES) != FIRST_NODES:
            raise InputError(f"a quadrature that grows starts from {FIRST_NODES} nodes")
        nodes = {} if settings["prior_grow"] else {"nodes": FIRST_NODES}
    given -= {"prior_grow"}
    if not given:
        return padded("beta")
    if given - {"prior_nodes"} == {"prior_covariance"}:
        return Prior.normal(padded("beta"), settings["prior_covariance"], **nodes)
    if given - {"prior_nodes"} == {"prior_sd"}:
        return _independent_normal(padded("beta"), padded("prior_sd"), **nodes)
    if "beta" in settings:
        warnings.warn("not used, as its own values or limits are given: beta", stacklevel=3)
    relative = settings.get("worst_relative", True)
    if given <= {"prior_betas", "prior_weights"}:
        return Prior(padded("prior_betas"), settings.get("prior_weights"))
    if given <= {"prior_low", "prior_high", "prior_nodes"}:
        return Prior.uniform(padded("prior_low"), padded("prior_high"), **nodes)
    if given <= {"worst_betas", "worst_relative"}:
        return WorstCase(padded("worst_betas"), relative)
    if given <= {"worst_low", "worst_high", "worst_relative"}:
        return WorstCase.box(padded("worst_low"), padded("worst_high"), relative)
    raise InputError(f"an uncertain beta cannot be given by {' and '.join(sorted(given))} together")


def _independent_normal(mean: Any, sd: Any, **nodes: int) -> Prior:
    if isinstance(mean, Mapping) != isinstance(sd, Mapping):
        raise InputError("give both beta and the prior's sd by the terms' names, or neither")
    if isinstance(mean, Mapping):
        sd = aligned([mean, dict.fromkeys(mean, 0) | sd], "beta and the prior's sd")[1][1]
    spreads = finite_array(sd, "the prior's sd", 1)
    if spreads.min() < 0:
        raise InputError("the prior's sd must not be negative")
    limits.at_most(spreads.size, limits.FACTORS_WITH_POINTS + 1, "entries of a normal prior")
    return Prior.normal(mean, np.diag(spreads**2), **nodes)


def build_criterion(settings: Settings) -> Any:
    """A criterion's name, or the quantity that the settings ask for."""
    name = settings.get("criterion")
    asked: list[Estimand | Trace] = []
    if "contrast" in settings:
        asked.append(Contrast(settings["contrast"]))
    if "subset" in settings:
        asked.append(Subset(settings["subset"]))
    if "trace" in settings:
        asked.append(_trace(settings["trace"]))
    if "quantity" in settings:
        asked.append(Quantity(settings["quantity"]))
    if (level := settings.get("effective_dose", named_dose(name))) is not None:
        asked.append(EffectiveDose(level, settings.get("along"), at=settings.get("at")))
    elif settings.keys() & {"along", "at"}:
        raise InputError("along and at go with an effective dose")
    if len(asked) > 1 or (
        asked and name is not None and str(name).upper() != asked[0].name.upper()
    ):
        raise InputError(
            "give one criterion: a name, a contrast, a subset, an effective dose, a quantity or a "
            "trace"
        )
    return asked[0] if asked else "D" if name is None else name


def _trace(given: Any) -> Trace:
    """Read the key `trace`. By the terms' names it holds their weights, or the rows of L."""
    if isinstance(given, dict) and all(isinstance(row, list) for row in given.values()):
        return Trace(list(given.values()), names=list(given))
    return Trace(given)


def describe_problem(problem: Problem, criterion: Any = None) -> dict[str, Any]:
    """The problem with the keys of a problem file, and a version if it needs one past the first."""
    family = problem.model.distribution
    if not (problem.is_glm or (problem.equations and family in families.NAMED.values())):
        raise InputError("a file cannot hold a model or a region that is given by your own code")
    region, layout = describe_region(problem.region), describe_layout(problem)
    later = {
        "terms": _listed_terms(problem),
        "log": list(problem.log),
        "categories": {name: list(levels) for name, levels in problem.categories.items()},
        **(criterion.settings() if isinstance(criterion, Estimand | Criterion) else {}),
    }
    fields = {
        "model": problem.model.name,
        **describe_model(problem.model),
        "beta": problem.beta.tolist(),
        "names": list(problem.names),
    }
    grows = False
    if (prior := problem.prior) is not None:
        table = plain({key: value for key, value in prior.source.items() if key != "mean"})
        if grows := "nodes" in prior.source and prior.source["nodes"] is None:
            table |= {"nodes": FIRST_NODES, "grow": True}
        later |= (
            {"prior": table}
            if isinstance(prior, Prior)
            else {"worst_case": table | {"relative": prior.relative}}
        )
        if "mean" not in prior.source:
            del fields["beta"]
    if not problem.has_guess:
        del fields["beta"]
    version = {"version": 2} if plain(later) or region.keys() & {"box", "cuts"} else {}
    if problem.dispersion != 1:
        later["dispersion"] = problem.dispersion
    other_logs = problem.log and (problem.basis.factors.atom_scales != 1).any()
    if "dispersion" in later or other_logs or grows:
        version = {"version": 3}
    other_region = (
        layout or not (problem.k and problem.has_guess) or region.keys() & {"simplex", "candidates"}
    )
    if not problem.is_glm or isinstance(criterion, Quantity) or other_region:
        version = {"version": 4}
    if _needs_version_5(problem, later, region):
        version = {"version": 5}
    return {**version, **fields, **plain(later), **layout, "region": region}


def _needs_version_5(problem: Problem, keys: dict[str, Any], region: dict[str, Any]) -> bool:
    has_new_key = "trace" in keys or "parts" in region or NO_INTERCEPT in (keys["terms"] or ())
    has_listed_sizes = problem.blocks is not None and not isinstance(problem.blocks.size, int)
    return has_new_key or has_listed_sizes or problem.model.response == "gamma"


def _listed_terms(problem: Problem) -> list[str] | None:
    """Those after the intercept; None if they are the default, or the model has none."""
    if problem.plain:
        return None
    basis = problem.basis.terms if isinstance(problem.basis, BoundParameters) else problem.basis
    if basis is None or basis.is_first_order:
        return None
    return cast(Terms, basis).listed
