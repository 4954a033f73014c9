"""Pictures of one design."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array
from ..checker.ball_information import information
from ..checker.certificate import Sensitivity
from ..criteria import Criterion, CriterionLike, D
from ..criteria.binding import criterion_for
from ..engines.choice import engine_for
from ..engines.found import in_full
from ..engines.gate import reduces
from ..engines.result import Result
from ..models import Categorical
from ..problem.design import Design, Orbits
from ..problem.problem import Problem
from ..solve.judging import DesignLike, as_design, as_points
from . import fields, layouts, mixtures, orbit_pictures
from .style import BLUE, GREY, ORANGE, POSITION, RED, Axes, axes, label, legend, response, title_of


def unpack(subject: Result | Problem, given: DesignLike | None) -> tuple[Problem, DesignLike]:
    if isinstance(subject, Result):
        return subject.problem, subject if given is None else given
    if given is None:
        raise InputError("give a result, or a problem and a design")
    return subject, given


def criterion_of(subject: Result | Problem, given: CriterionLike | None = None) -> Criterion:
    if isinstance(subject, Result):
        return criterion_for(subject.problem, given or subject.criterion)
    return criterion_for(subject, given or D)


def _levels(problem: Problem, shown: Design | Orbits) -> tuple[Array, Array]:
    """The distinct positions along the slope, and the total weight at each."""
    t = shown.positions if isinstance(shown, Orbits) else problem.to_canonical(shown.points)[:, 0]
    _, first, level = np.unique(
        (t * (1 + problem.beta1)).round(4), return_index=True, return_inverse=True
    )
    return np.clip(t[first], -1, 1), np.bincount(level, shown.weights)


def design(
    subject: Result | Problem, design: DesignLike | None = None, *, ax: Axes | None = None
) -> Any:
    """The points in the region, for up to three factors. For more this is `profile`.

    The paper's problem shows its optimal orbits. Any other shows its expected response, which for
    two factors takes a panel for each combination of levels. A mixture of three components gets a
    ternary plot, and runs in blocks a chart of their settings.

    Args:
        subject: A result, or a problem.
        design: What to show; by default the result's design.
        ax: The axes to draw on, three-dimensional for k = 3; by default those of a new figure.

    Returns:
        The axes, or a list of the panels.

    Raises:
        InputError: There is no design, or the axes are of the wrong kind.

    Examples:
        >>> design(Problem("logit", [0, 1, 0]), [[1, 0], [0, 1], [-1, 0]]).get_xlabel()
        'x1'
    """
    problem, given = unpack(subject, design)
    criterion = criterion_of(subject)
    if problem.blocks is not None:
        return layouts.settings_by_block(axes(ax), problem, as_points(problem, given))
    if not problem.k:
        return layouts.weights_of_levels(axes(ax), problem, as_points(problem, given))
    if mixtures.is_ternary(problem) and (problem.is_glm or problem.equations):
        shown = as_points(problem, given)
        return mixtures.ternary(axes(ax), problem, shown, *fields.response_field(problem))
    model, in_space = problem.model, problem.k == 3 and not problem.categories
    if not problem.is_glm and not (problem.equations and (fields.can_draw(problem) or in_space)):
        return sensitivity(subject, design, ax=ax)  # as there is no response to draw
    if isinstance(model, Categorical) and problem.k == 1 and not problem.categories:
        return fields.outcomes(axes(ax), problem, as_points(problem, given), model.outcomes)
    papers = reduces(problem, criterion)
    if problem.k <= 2 and not papers and fields.can_draw(problem):
        return fields.over(ax, problem, as_points(problem, given), *fields.response_field(problem))
    if problem.k not in (2, 3) or problem.categories:
        if not problem.has_guess:  # and so no predictor to draw against
            return layouts.settings_by_block(axes(ax), problem, as_points(problem, given))
        return profile(problem, given, ax=ax)
    if ax is not None and (ax.name == "3d") != (problem.k == 3):
        raise InputError("ax needs projection='3d' for three factors, and none for two")
    ax, points = axes(ax, "3d" if problem.k == 3 else None, height=5.8), as_points(problem, given)
    if not papers:
        return fields.in_space(ax, problem, points)
    best = engine_for(problem, criterion).reference().design
    assert isinstance(best, Orbits)
    (orbit_pictures.disc if problem.k == 2 else orbit_pictures.ball)(ax, problem, points, best)
    label(ax, title_of(problem), *problem.names)
    legend(ax, 2, drop=0.14 if problem.k == 2 else 0.07 + 0.02 * ax.get_xlabel().count("\n"))
    return ax


def profile(
    subject: Result | Problem, design: DesignLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """The weight at each position along the slope, under the intensity. It works for any k.

    A problem with no one slope has the predictor in the position's place.

    Args:
        subject: A result, or a problem.
        design: What to show; by default the result's design.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: There is no design.

    Examples:
        >>> profile(Problem("logit", [0, 3]), [-0.5, 0.5]).get_ylabel()
        'weight, or relative intensity'
    """
    problem, given = unpack(subject, design)
    ax, shown = axes(ax), as_design(problem, given)
    if reduces(problem, D) or isinstance(shown, Orbits):
        across, (t, weights) = POSITION, _levels(problem, shown)
        grid = np.union1d(problem.local.grid, np.linspace(-1, 1, 401))
        ends = problem.predictor(problem.from_canonical(np.outer([-1, 1], np.eye(1, problem.k))))
        z, at = (np.interp(one, [-1, 1], ends) for one in (grid, t))
    else:
        at, level = np.unique(problem.predictor(shown.points).round(4), return_inverse=True)
        across, t, weights = "predictor", at, np.bincount(level, shown.weights)
        grid = z = np.linspace(
            min(problem.predictor_range[0], at[0]), max(problem.predictor_range[1], at[-1]), 401
        )
    logs, (means, name) = problem.glm.log(z), response(problem, at)
    for x, weight, mean in zip(t, weights, means, strict=True) if len(t) <= 6 else ():
        look: dict[str, Any] = {"ha": "center", "fontsize": "small", "textcoords": "offset points"}
        ax.annotate(f"{name.split()[-1]}\n{mean:.3g}", (x, weight), (0, 8), **look)
    ax.plot(grid, np.exp(logs - logs.max()), color=GREY, label="intensity, relative to its peak")
    ax.vlines(t, 0, weights, color=BLUE)
    meaning = f"weight, with the {name}" if len(t) <= 6 else "weight of the design"
    ax.plot(t, weights, "o", color=ORANGE, markeredgecolor="black", label=meaning)
    ax.set_ylim(0, 1.05)
    label(ax, title_of(problem), across, "weight, or relative intensity")
    legend(ax)
    return ax


def sensitivity(
    subject: Result | Problem,
    design: DesignLike | None = None,
    *,
    criterion: CriterionLike | None = None,
    ax: Axes | None = None,
) -> Any:
    """The sensitivity, against the bound that an optimum keeps.

    The paper's problem shows its maximum on each slice across the slope. Any other shows it over
    the region for up to two factors, and for more a sample of it against the predictor.

    Args:
        subject: A result, or a problem.
        design: What to show; by default the result's design.
        criterion: By default the result's own, or D.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes, or a list of panels as for `design`.

    Raises:
        InputError: There is no design, or it is singular.

    Examples:
        >>> sensitivity(Problem("logit", [0, 3]), [-0.5, 0.5]).get_ylabel()
        'D-sensitivity'
    """
    problem, given = unpack(subject, design)
    criterion, shown = criterion_of(subject, criterion), as_design(problem, given)
    if not reduces(problem, criterion):
        return _general_sensitivity(ax, problem, as_points(problem, given), criterion)
    if (info := information(problem, shown)) is None:
        raise InputError("the design is singular, so it has no sensitivity")
    dual = None if criterion.smooth else engine_for(problem, criterion).reference().dual
    curve = Sensitivity(problem, info, criterion, in_full(dual, shown))
    levels = _levels(problem, shown)[0]
    t = np.union1d(np.append(problem.grid, levels), np.sin(np.linspace(-np.pi / 2, np.pi / 2, 601)))
    values = np.exp(np.minimum(curve.log_at(np.arcsin(t)), 600))
    ax = axes(ax)
    ax.plot(t, values, color=BLUE, label="maximum on the slice")
    ax.axhline(problem.k + 1, color=RED, linestyle="--", label=f"bound k + 1 = {problem.k + 1}")
    look = {"color": ORANGE, "markeredgecolor": "black", "label": "the design's levels"}
    ax.plot(levels, values[np.searchsorted(t, levels)], "o", **look)
    ax.ticklabel_format(useOffset=False)
    label(ax, title_of(problem), POSITION, f"{criterion.name}-sensitivity")
    legend(ax)
    return ax


def _general_sensitivity(
    ax: Axes | None, problem: Problem, design: Design, criterion: Criterion
) -> Any:
    if problem.blocks is not None:
        raise InputError("in blocks the sensitivity is that of whole blocks, and is not drawn")
    function, name = (
        engine_for(problem, criterion).sensitivity(design),
        f"{criterion.name}-sensitivity",
    )
    if function is None:
        raise InputError("the design is singular, so it has no sensitivity")

    def field(coded: Array) -> Array:
        return problem.parameters * function(coded)

    if mixtures.is_ternary(problem):
        scale = f"{name} (at most {problem.parameters} for an optimum)"
        return mixtures.ternary(axes(ax), problem, design, field, scale)
    if fields.can_draw(problem):
        return fields.over(ax, problem, design, field, name, problem.parameters)
    return fields.by_predictor(axes(ax), problem, design, field, name, problem.parameters)
