"""Data, with the curve that was fitted to them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array, Mask
from ..experiment.analysis.doses import Dose
from ..experiment.analysis.result import Fit
from ..experiment.fitting import require_fittable
from ..models import Categorical, require_glm
from ..models.equations import Equations
from ..models.parameters.binding import BoundParameters
from ..models.parameters.terms import Terms
from ..problem.design import distinct_rows
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Axes, axes, label, legend

_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, GREY)
_CURVE_POINTS = 200


def fit(view: Fit, *, doses: Sequence[Dose] = (), ax: Axes | None = None) -> Axes:
    """The observed means and the fitted curve, with its pointwise confidence band.

    With one numeric factor there is a curve for each combination of levels, up to six. Otherwise
    the horizontal axis is the linear predictor, on which all the data share one curve; for a model
    that has none, it is the fitted mean. A categorical response has a curve for each outcome.

    Args:
        view: From `optball.fit`.
        doses: From its `effective_doses`, to be marked with their intervals.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes. A marker's area grows with the runs behind it.

    Raises:
        InputError: `view` is something else.

    Examples:
        >>> import optball as ob
        >>> fit(ob.fit({"x": [0, 1, 2, 3], "y": [1, 4, 6, 15]}, "poisson")).get_xlabel()
        'x'
    """
    if not isinstance(view, Fit):
        raise InputError("this plot needs what optball.fit returns")
    ax, data = axes(ax), view.data
    groups, place = np.unique(data.points[:, len(data.names) :], axis=0, return_inverse=True)
    outcomes = view.model.outcomes if isinstance(view.model, Categorical) else ("",)
    if len(data.names) == 1 and len(groups) * len(outcomes) <= len(_COLOURS):
        for colour, (j, mean) in zip(
            _COLOURS, np.ndindex(len(groups), len(outcomes)), strict=False
        ):
            _along_the_factor(ax, view, groups[j], place.ravel() == j, mean, colour)
        if _is_logarithmic(view):
            _logarithmic(ax)
        _mark(ax, doses)
        horizontal = data.names[0]
    elif isinstance(view.basis, BoundParameters):
        _along_the_fitted_mean(ax, view, view.basis.equations)
        horizontal = "fitted"
    else:
        _along_the_predictor(ax, view, view.basis)
        horizontal = "linear predictor"
    family = require_fittable(view.model)
    per = ", as a share of the runs" if family.greatest == 1 else ", per run"
    per = "" if family.is_measurement else per
    vertical = data.response + (" per unit of exposure" if data.offsets.any() else per)
    title = f"{view.model.name} fit" + ("; see its warning" if view.warnings else "")
    label(ax, title, horizontal, vertical)
    ax.grid(alpha=0.3)
    legend(ax)
    return ax


def _is_logarithmic(view: Fit) -> bool:
    """A nonlinear mean keeps its runs at 0, which a log axis would lose."""
    return bool(view.basis.factors.log) and view.data.points[:, 0].min() > 0


def _along_the_factor(
    ax: Axes, view: Fit, levels: Array, rows: Mask, mean: int, colour: str
) -> None:
    data = view.data
    spacing: Any = np.geomspace if _is_logarithmic(view) else np.linspace
    x = spacing(data.points[:, 0].min(), data.points[:, 0].max(), _CURVE_POINTS)
    x = np.union1d(x, data.points[:_CURVE_POINTS, 0])
    curve, *band = _curve(view, np.column_stack([x, np.tile(levels, (len(x), 1))]), mean)
    named = [labels[int(j)] for labels, j in zip(data.categories.values(), levels, strict=True)]
    if isinstance(view.model, Categorical):
        named.append(f"outcome {view.model.outcomes[mean]}")
    # Matplotlib leaves out of the legend a label that begins with an underscore.
    name = " " + ", ".join(named) if named else f"fit, with its {100 * view.confidence:g}% band"
    ax.plot(x, curve, color=colour, label=name)
    ax.fill_between(x, *band, color=colour, alpha=0.15, linewidth=0)
    _observed(ax, view, data.points[:, 0], rows, colour, None if named else "observed", mean)


def _curve(view: Fit, points: Array, mean: int) -> list[Array]:
    """The fitted mean, and the two ends of its band."""

    def margin(gradients: Array) -> Array:
        return view.quantile * np.linalg.norm(gradients @ view.covariance_root, axis=1)

    if isinstance(view.basis, Terms):
        regressors, link = view.basis.values(points), require_glm(view.model)
        z = regressors @ view.beta
        return [np.asarray(link.mean(z + side * margin(regressors))) for side in (0, -1, 1)]
    means, gradients = view.basis.equations.with_gradients(view.beta[None], points)
    limits = view.basis.equations.family.least, view.basis.equations.family.greatest
    width = margin(gradients[0, :, mean])
    return [np.clip(means[0, :, mean] + side * width, *limits) for side in (0, -1, 1)]


def _logarithmic(ax: Axes) -> None:
    """A log axis whose labels are plain numbers: 2 and 5, and not 2×10⁰."""
    from matplotlib import ticker

    ax.set_xscale("log")
    decades = np.ptp(np.log10(ax.get_xlim()))
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _along_the_predictor(ax: Axes, view: Fit, terms: Terms) -> None:
    z = terms.values(view.data.points) @ view.beta
    line = np.linspace(z.min(), z.max(), _CURVE_POINTS)
    ax.plot(line, require_glm(view.model).mean(line), color=BLUE, label="fit")
    _observed(ax, view, z, np.ones(len(z), dtype=bool), BLUE, "observed")


def _along_the_fitted_mean(ax: Axes, view: Fit, equations: Equations) -> None:
    means = equations.expected(view.beta[None], view.data.points)[0]
    ax.plot(*[[means.min(), means.max()]] * 2, color="black", linewidth=1, label="a perfect fit")
    labels = view.model.outcomes if isinstance(view.model, Categorical) else ()
    for j, column in enumerate(means.T):
        name, colour = f"outcome {labels[j]}" if labels else "observed", _COLOURS[j % len(_COLOURS)]
        _observed(ax, view, column, np.ones(len(means), dtype=bool), colour, name, j)


def _observed(
    ax: Axes, view: Fit, x: Array, rows: Mask, colour: str, name: str | None, mean: int = 0
) -> None:
    """A marker for each row; but single outcomes are summed by their place."""
    data = view.data
    x, totals, runs = x[rows], data.totals.reshape(len(x), -1)[rows, mean], data.trials[rows]
    sizes = runs * np.exp(data.offsets[rows])
    if require_fittable(view.model).greatest == 1 and (data.trials == data.repeats).all():
        first, place = distinct_rows(x[:, None])
        x, totals, sizes = x[first], np.bincount(place, totals), np.bincount(place, sizes)
    areas = 12 + 38 * sizes / sizes.max()
    ax.scatter(
        x, totals / sizes, areas, colour, edgecolors="black", linewidths=0.5, zorder=3, label=name
    )


def _mark(ax: Axes, doses: Sequence[Dose]) -> None:
    """The doses, without letting a wide interval stretch the axis."""
    limits = ax.get_xlim()
    shown = [dose for dose in doses if limits[0] <= dose.estimate <= limits[1]]
    for i, dose in enumerate(shown):
        ends = np.clip([dose.low, dose.high], *limits)
        ax.plot(ends, [dose.level] * 2, color="black", linewidth=1)
        name = None if i else "effective dose, with its interval"
        ax.plot(dose.estimate, dose.level, "D", color="black", markersize=4, label=name)
    ax.set_xlim(limits)
