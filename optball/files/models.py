"""From settings to a model, and back."""

from __future__ import annotations

from typing import Any

from .._support.errors import InputError
from ..models import CATEGORICAL, Categorical, Model, Multinomial, Nonlinear, Ordinal, as_model
from ..models.parameters.labels import split_rows
from ..regions.factors import as_names
from .settings import MODEL_KEYS, Settings

_GUESSES = ("beta", "prior_betas", "prior_low", "worst_betas", "worst_low")


def build_model(settings: Settings) -> Model | None:
    """None if the settings give none."""
    given = {key: settings[key] for key in MODEL_KEYS if key in settings}
    name = str(settings.get("model", "")).strip().lower().replace("_", "-")
    if "mean" in given or name == "nonlinear":
        if name not in ("", "nonlinear"):
            raise InputError(f"give either the model {name} or a mean, and not both")
        if "mean" not in given:
            raise InputError("a nonlinear model needs its formula: use --mean, or that key")
        _require_only(given, "a nonlinear mean", "mean", "parameters", "family")
        return Nonlinear(given["mean"], _parameters(settings), given.get("family"))
    if name in CATEGORICAL and "outcomes" in given:
        options = {"ordinal": ("link", "proportional"), "continuation-ratio": ("link",)}
        _require_only(given, f"the model {name}", "outcomes", "without", *options.get(name, ()))
        return CATEGORICAL[name](**given | {"without": as_names(given.get("without"), "without")})
    if "model" not in settings:
        _require_only(given, "no model")
        return None
    model = as_model(settings["model"])
    if isinstance(model, Nonlinear):
        _require_only(given, f"the model {name}", "family")
        return Nonlinear(model.name, response=given.get("family"))
    _require_only(given, f"the model {name}")
    return model


def _require_only(given: Settings, what: str, *keys: str) -> None:
    if others := [key for key in given if key not in keys]:
        raise InputError(f"{others[0]} has no meaning with {what}")


def _parameters(settings: Settings) -> Any:
    """Those that are listed, or else the labels of the guess."""
    if "parameters" in settings:
        return list(as_names(settings["parameters"], "parameters"))
    for key in _GUESSES:
        if key in settings and (labels := split_rows(settings[key], key)[0]):
            return labels
    raise InputError(
        "say which names in the mean are parameters: list them (--parameters), or give their "
        "values by name, as in --beta a=1,b=2"
    )


def describe_model(model: Model) -> dict[str, Any]:
    """The keys beside its name that give this model. A GLM needs none."""
    if isinstance(model, Nonlinear):
        formula = {"mean": model.formula, "parameters": list(model.parameters)}
        return ({} if model.is_named else formula) | {"family": model.family}
    if not isinstance(model, Categorical):
        return {}
    keys: dict[str, Any] = {
        "outcomes": list(model.outcomes) if model.is_labelled else len(model.outcomes)
    }
    if not isinstance(model, Multinomial):
        keys["link"] = model.link
    if isinstance(model, Ordinal):
        keys["proportional"] = model.proportional
    return keys | ({"without": list(model.without)} if model.without else {})
