"""Pictures of many problems: the paper's figures, and the atlas as a map."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optball_solvers.ball import strategies as paper
from optball_solvers.ball.canonical import Canonical

from .._support.errors import InputError
from .._support.inputs import Array, choice, finite_array, positive_number, whole_number
from ..engines.canonical_form import solver_errors
from ..models import GLM, ModelLike, as_glm
from ..problem.problem import Problem
from ..solve.exact import exact_design
from ..solve.optimal import optimal_design
from ..solve.sweeps import sweep
from . import designs
from .style import BLUE, GREEN, ORANGE, ORBITS, PURPLE, RED, Axes, axes, label, legend, two_panels

_MOST_FACTORS = 30  # `strategies` computes two curves for each
_MOST_LABELLED = 10
_INTERCEPT = "−β₀, minus the predictor at the centre"


def orbits(
    model: ModelLike,
    k: int,
    *,
    beta1: float = 1.0,
    beta0: ArrayLike | None = None,
    mark: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The optimal positions against −β0, and in a panel below them the weights.

    Args:
        model: A name, a model object or an intensity.
        k: The number of factors.
        beta1: The length of the slope.
        beta0: The intercepts; by default a range about the peak of the intensity.
        mark: The intercept of your own problem.
        ax: The axes whose place the two panels share; by default those of a new figure.

    Returns:
        The axes of the positions.

    Raises:
        InputError: No optimum in the range has two orbits.

    Examples:
        >>> orbits("logit", 3).get_title()
        'logit, k = 3, β₁ = 1'
    """
    model, beta1 = as_glm(model), positive_number(beta1, "beta1")
    marks = np.ravel(finite_array([] if mark is None else mark, "mark"))
    if beta0 is None:
        reach = np.array([-1.2, 1.2]) * max(beta1, 1)
        ends = np.r_[np.nan_to_num(model.landmark, posinf=0) + reach, marks]
        beta0 = np.linspace(ends.min(), ends.max(), 481)
    optima = sweep(model, k, beta0=finite_array(beta0, "beta0", 1), beta1=beta1)
    if np.isnan(optima.upper).all():
        raise InputError(f"{model.name} has no two-orbit optimum in this range")
    ax, below = two_panels(axes(ax))
    for name, position, weight, color in (
        ("upper", optima.upper, optima.upper_weight, ORBITS[0]),
        ("lower", optima.lower, 1 - optima.upper_weight, ORBITS[1]),
    ):
        ax.plot(-optima.beta0, position, color=color, label=f"{name} position")
        below.plot(-optima.beta0, weight, color=color, label=f"{name} orbit")
    for panel in (ax, below):
        panel.grid(alpha=0.3)
        for one in marks:
            panel.axvline(-one, color="black", linestyle=":", label=f"your problem, β₀ = {one:.3g}")
    below.set_ylim(0, 1)
    label(ax, f"{model.name}, k = {k}, β₁ = {beta1:g}", "", "position (±1 is a pole)")
    label(below, "", _INTERCEPT, "weight")
    legend(below, drop=0.38)
    return ax


def strategies(
    model: ModelLike, k: int, *, beta1: float = 1.0, points: int = 61, ax: Axes | None = None
) -> Axes:
    """The efficiency of k + 1 runs where the optimum has two inner orbits.

    Each of the paper's strategies has one curve, for its best way of sharing out the runs between
    the orbits; "3 + 4" means three on the upper one. Circles mark the best design found, filled
    where it is jittered.

    Args:
        model: One under the paper's Theorem 2.
        k: The number of factors, from 2 to 30.
        beta1: The length of the slope.
        points: The number of intercepts.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: The model or k is not one of those.

    Examples:
        >>> strategies("logit", 3, points=5).get_ylabel()
        'D-efficiency'
    """
    model, beta1, k = as_glm(model), positive_number(beta1, "beta1"), whole_number(k, "k", 2)
    if model.theorem != 2 or k > _MOST_FACTORS:
        raise InputError(f"this plot needs a model under Theorem 2, and k up to {_MOST_FACTORS}")
    middle = Canonical(model, k, model.threshold, beta1)
    with solver_errors():
        ends = [paper.boundary_intercept(middle, pole) for pole in (1.0, -1.0)]
        poles = [paper.boundary_design(middle, pole) for pole in (1.0, -1.0)]
    beta0 = np.linspace(ends[0], ends[1], whole_number(points, "points", 3))
    pole, rounded, fixed = _strategy_curves(model, k, beta0, beta1, poles)
    found = [exact_design(Problem.canonical(model, k, b, beta1), progress=False) for b in beta0]
    best = np.array([result.efficiency for result in found])
    jittered = np.array([result.orbits is None for result in found])

    ax = axes(ax)
    for curves, name, color, width in (
        (pole, "1: pole and orbit", BLUE, 1.5),
        (rounded, "2: rounded weights", ORANGE, 3.5),
        (fixed, "3: fixed weights", GREEN, 1.2),
    ):
        if len(curves):  # the last two also have the pole's ways of sharing
            top = np.vstack([curves, pole]).max(axis=0)
            ax.plot(-beta0, top, color=color, linewidth=width, label=name, zorder=1 / width)
    for upper, curve in enumerate([pole[0], *fixed, pole[1]], 1):
        place, look = (-beta0[curve.argmax()], 1), {"ha": "center", "fontsize": "small"}
        if k <= _MOST_LABELLED:
            name = f"{upper} + {k + 1 - upper}"
            ax.annotate(name, place, (0, 6), textcoords="offset points", **look)
    for mask, name, face in ((~jittered, "two orbits", "none"), (jittered, "jittered", RED)):
        if mask.any():
            look = {"markeredgecolor": RED if face == RED else "black", "markerfacecolor": face}
            ax.plot(
                -beta0[mask], best[mask], "o", markersize=3.5, label=f"best found: {name}", **look
            )
    depth = 1 - pole.max(axis=0).min()
    ax.set_ylim(1 - 1.15 * depth, 1 + 0.12 * depth)
    ax.grid(alpha=0.3)
    label(ax, f"{model.name}, k = {k}, β₁ = {beta1:g}, {k + 1} runs", _INTERCEPT, "D-efficiency")
    legend(ax)
    return ax


def _strategy_curves(
    model: GLM, k: int, beta0: Array, beta1: float, poles: list[paper.Split]
) -> list[Array]:
    optima, columns = sweep(model, k, beta0=beta0, beta1=beta1), []
    for b, x, y, log_det in zip(beta0, optima.upper, optima.lower, optima.log_det, strict=True):
        problem = Canonical(model, k, b, beta1)
        rounded = [paper.Split(x, y, m) for m in range(2, k)]
        fixed = [paper.fixed_weight_design(problem, m) for m in range(2, k)]
        columns.append(
            [paper.log_det(problem, one) - log_det for one in (*poles, *rounded, *fixed)]
        )
    return np.split(np.exp(np.array(columns).T / (k + 1)), [2, k])


def paper_figure(number: int, *, ax: Any = None) -> Any:
    """One of the paper's figures, the last two with the best designs found.

    Args:
        number: From 1 to 4.
        ax: The axes to draw on. Figure 2 needs a pair of three-dimensional ones.

    Returns:
        The axes, or that pair.

    Raises:
        InputError: The paper has no such figure.

    Examples:
        >>> len(paper_figure(2))
        2
    """
    if number not in (1, 2, 3, 4):
        raise InputError(f"the paper has figures 1 to 4, not {number!r}")
    if number == 1:
        return orbits("logit", 3, ax=ax)
    if number != 2:
        return strategies("logit", 3 if number == 3 else 6, ax=ax)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(
            1, 2, figsize=(9.5, 5.4), layout="constrained", subplot_kw={"projection": "3d"}
        )[1]
    result = optimal_design(Problem.canonical("logit", 3, 0, 1))
    for panel, points in zip(ax, (result.discretize("simplex"), result.design), strict=True):
        designs.design(result, points, ax=panel)
        panel.set_title(f"logit, β = (0, 1): optimal on {len(points)} points", fontsize="medium")
    return ax


def atlas(
    source: Any,
    *,
    model: str | None = None,
    k: int | None = None,
    runs: int | None = None,
    value: str = "efficiency",
    ax: Axes | None = None,
) -> Axes:
    """A map of an atlas over the predictor's zero and β1, with a mark where jittering wins.

    Args:
        source: The atlas's path, or its pandas table.
        model: The one to show, if the atlas has several.
        k: Likewise.
        runs: Likewise.
        value: The colour: "efficiency", or "gain" over the best two-orbit design.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: The choice leaves no map, or more than one.

    Examples:
        >>> import tempfile, optball as ob
        >>> path = tempfile.mkdtemp() + "/atlas.jsonl"
        >>> _ = ob.atlas.build(path, ob.atlas.grid("logit", 2, beta0=[0, 1], beta1=3), workers=1)
        >>> atlas(path).get_title()
        'logit, k = 2, 3 runs'
    """
    value, table = choice(value, ["efficiency", "gain"], "value"), _one_map(source, model, k, runs)
    table = table.assign(gain=table.efficiency - table.two_orbit_efficiency, across=-table.beta0)
    offsets = (-table.beta0 / table.beta1).round(9)
    by_offset = table.beta1.min() > 0 and offsets.nunique() < table.beta0.nunique()
    table = table.assign(across=offsets) if by_offset else table
    cells = table.pivot_table(index="beta1", columns="across", values=value)

    ax, rows = axes(ax), np.arange(len(cells))
    mesh = ax.pcolormesh(cells.columns, rows, cells, shading="nearest", cmap="cividis")
    names = {"efficiency": "D-efficiency of the best design found", "gain": "gain over two orbits"}
    ax.figure.colorbar(mesh, ax=ax, label=names[value])
    for family, marker, color in (
        ("three-level", "o", "white"),
        ("three-simplex", "s", PURPLE),
        ("jittered", "^", RED),
    ):
        if len(part := table[(table.family == family) & (table.gain > 1e-7)]):
            place = part.across, cells.index.get_indexer(part.beta1)
            ax.scatter(
                *place,
                s=12,
                marker=marker,
                color=color,
                edgecolors="black",
                linewidths=0.4,
                label=f"{family} wins",
            )
    step = 1 + len(rows) // 16
    ax.set_yticks(rows[::step], [f"{beta1:g}" for beta1 in cells.index[::step]])
    first = table.iloc[0]
    title = f"{first.model}, k = {first.k}, {first.runs} runs"
    label(ax, title, "−β₀/β₁, where the predictor is zero" if by_offset else "−β₀", "β₁")
    if ax.get_legend_handles_labels()[0]:
        legend(ax)
    return ax


def _one_map(source: Any, model: str | None, k: int | None, runs: int | None) -> Any:
    from ..atlas import read

    table = read(source) if isinstance(source, str | os.PathLike) else source
    if "efficiency" not in table:
        raise InputError("the atlas has no finished cell")
    table = table[table.efficiency.notna()]
    for name, wanted in (("model", model and as_glm(model).name), ("k", k), ("runs", runs)):
        present = sorted(table[name].unique().tolist())
        if wanted not in present and (wanted is not None or len(present) > 1):
            raise InputError(f"choose the atlas's {name} from {', '.join(map(str, present))}")
        table = table if wanted is None else table[table[name] == wanted]
    return table
