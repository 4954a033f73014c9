"""Pictures of one design."""

from __future__ import annotations

import itertools

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array
from ..checker.certificate import Sensitivity
from ..checker.information import information
from ..criteria import CriterionLike, D
from ..problem.design import Design, Orbits
from ..problem.problem import Problem
from ..routes.found import in_full
from ..routes.gate import criterion_for
from ..routes.optimum import dual_matrix, optimum
from ..routes.result import Result
from ..solve.judging import DesignLike, as_design, as_points
from .style import BLUE, GREY, ORANGE, POSITION, RED, Axes, axes, label, legend

_CIRCLE = np.linspace(0, 2 * np.pi, 181)


def _unpack(subject: Result | Problem, given: DesignLike | None) -> tuple[Problem, DesignLike]:
    if isinstance(subject, Result):
        return subject.problem, subject if given is None else given
    if given is None:
        raise InputError("give a result, or a problem and a design")
    return subject, given


def _title(problem: Problem) -> str:
    predictor = f"{problem.beta0:.3g} ± {problem.beta1:.3g}"
    return f"{problem.model.name}, k = {problem.k}, predictor {predictor}"


def _levels(problem: Problem, shown: Design | Orbits) -> tuple[Array, Array]:
    """The distinct positions along the slope, and the total weight at each."""
    t = shown.positions if isinstance(shown, Orbits) else problem.to_canonical(shown.points)[:, 0]
    _, first, level = np.unique(
        (t * (1 + problem.beta1)).round(4), return_index=True, return_inverse=True
    )
    return np.clip(t[first], -1, 1), np.bincount(level, shown.weights)


def design(
    subject: Result | Problem, design: DesignLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """The points in the region, with the optimal orbits: on the disc for k = 2, the ball for k = 3.

    For any other k this is `profile`.

    Args:
        subject: A result, or a problem.
        design: What to show; by default the result's design.
        ax: The axes to draw on, three-dimensional for k = 3; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: There is no design, or the axes are of the wrong kind.

    Examples:
        >>> design(Problem("logit", [0, 1, 0]), [[1, 0], [0, 1], [-1, 0]]).get_xlabel()
        'x1'
    """
    problem, given = _unpack(subject, design)
    if problem.k not in (2, 3):
        return profile(problem, given, ax=ax)
    if ax is not None and (ax.name == "3d") != (problem.k == 3):
        raise InputError("ax needs projection='3d' for three factors, and none for two")
    ax, points = axes(ax, "3d" if problem.k == 3 else None), as_points(problem, given)
    best = optimum(problem, subject.criterion if isinstance(subject, Result) else D).design
    assert isinstance(best, Orbits)
    (_disc if problem.k == 2 else _ball)(ax, problem)
    for i, x in enumerate(best.positions):
        around = (
            np.column_stack([np.cos(_CIRCLE), np.sin(_CIRCLE)])
            if problem.k == 3
            else np.array([[1], [-1]])
        )
        ring = np.column_stack([np.full(len(around), x), np.sqrt(1 - x * x) * around])
        style = (
            {"marker": "x", "markersize": 14, "linestyle": ""}
            if abs(x) == 1
            else {"linestyle": "--"}
        )
        ax.plot(
            *problem.from_canonical(ring).T,
            color=BLUE,
            label=None if i else "optimal orbits",
            **style,
        )
    # Replicates are drawn as one larger marker.
    coded = problem.to_canonical(points.points).round(3) + 0.0
    _, first, place = np.unique(coded, axis=0, return_index=True, return_inverse=True)
    area = np.bincount(place.ravel(), points.weights) * min(400, 70 * len(first))
    look = {"color": ORANGE, "edgecolors": "black", "zorder": 5, "label": "points (area: weight)"}
    ax.scatter(
        *points.points[first].T, s=area, **look, **({"depthshade": False} if problem.k == 3 else {})
    )
    label(ax, _title(problem), *problem.names)
    legend(ax)
    return ax


def _disc(ax: Axes, problem: Problem) -> None:
    t = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 121))
    t = np.union1d(t, problem.grid[:: 1 + problem.grid.size // 200])
    radius = np.sqrt(1 - t * t)
    mesh = problem.from_canonical(np.stack([np.column_stack([t, s * radius]) for s in (-1, 1)]))
    logs = problem.log_intensity(t)
    shades = np.tile(np.exp(logs - logs.max()), (2, 1))
    filled = ax.contourf(
        *mesh.transpose(2, 0, 1), shades, np.linspace(0, 1, 11), cmap="Greys", vmax=2.2
    )
    ax.figure.colorbar(filled, ax=ax, label="intensity, relative to its peak", shrink=0.8)
    ax.plot(
        *problem.from_canonical(np.column_stack([np.cos(_CIRCLE), np.sin(_CIRCLE)])).T, color=GREY
    )
    ax.use_sticky_edges = False
    ax.margins(0.06)
    ax.set_box_aspect(1)


def _ball(ax: Axes, problem: Problem) -> None:
    longitude, latitude = np.meshgrid(_CIRCLE[::3], np.linspace(-np.pi / 2, np.pi / 2, 31))
    across = np.cos(latitude)
    sphere = np.stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)], -1
    )
    surface = problem.region.decode(sphere).transpose(2, 0, 1)
    ax.plot_wireframe(*surface, rstride=5, cstride=5, color=GREY, linewidth=0.4, alpha=0.5)
    ax.set_box_aspect((1, 1, 1), zoom=0.92)
    ax.locator_params(nbins=4)
    # Look from the side of the slope, so that the orbits are seen apart.
    slope = problem.region.encode(problem.from_canonical(np.eye(3)[0]))
    turns = itertools.product((15, 30), range(-70, 290, 10))
    elevation, azimuth = min(turns, key=lambda turn: _awkwardness(slope, *np.radians(turn)))
    ax.view_init(elevation, azimuth)


def _awkwardness(slope: Array, elevation: float, azimuth: float) -> float:
    eye = [
        np.cos(elevation) * np.cos(azimuth),
        np.cos(elevation) * np.sin(azimuth),
        np.sin(elevation),
    ]
    return round(abs(abs(slope @ eye) - 0.33) + (abs(np.sin(2 * azimuth)) < 0.6), 1)


def profile(
    subject: Result | Problem, design: DesignLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """The weight at each position along the slope, under the intensity. It works for any k.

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
    problem, given = _unpack(subject, design)
    ax, (t, weights) = axes(ax), _levels(problem, as_design(problem, given))
    grid = np.union1d(problem.grid, np.linspace(-1, 1, 401))
    logs = problem.log_intensity(grid)
    ax.plot(grid, np.exp(logs - logs.max()), color=GREY, label="intensity, relative to its peak")
    ax.vlines(t, 0, weights, color=BLUE)
    ax.plot(t, weights, "o", color=ORANGE, markeredgecolor="black", label="weight of the design")
    ax.set_ylim(0, 1.05)
    label(ax, _title(problem), POSITION, "weight, or relative intensity")
    legend(ax)
    return ax


def sensitivity(
    subject: Result | Problem,
    design: DesignLike | None = None,
    *,
    criterion: CriterionLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The greatest sensitivity on each slice, against the bound that an optimum keeps.

    Args:
        subject: A result, or a problem.
        design: What to show; by default the result's design.
        criterion: By default the result's own, or D.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: There is no design, or it is singular.

    Examples:
        >>> sensitivity(Problem("logit", [0, 3]), [-0.5, 0.5]).get_ylabel()
        'D-sensitivity'
    """
    problem, given = _unpack(subject, design)
    criterion = criterion_for(
        problem, criterion or (subject.criterion if isinstance(subject, Result) else D)
    )
    shown = as_design(problem, given)
    if (info := information(problem, shown)) is None:
        raise InputError("the design is singular, so it has no sensitivity")
    curve = Sensitivity(problem, info, criterion, in_full(dual_matrix(problem, criterion), shown))
    levels = _levels(problem, shown)[0]
    t = np.union1d(np.append(problem.grid, levels), np.sin(np.linspace(-np.pi / 2, np.pi / 2, 601)))
    values = np.exp(np.minimum(curve.log_at(np.arcsin(t)), 600))
    ax = axes(ax)
    ax.plot(t, values, color=BLUE, label="maximum on the slice")
    ax.axhline(problem.k + 1, color=RED, linestyle="--", label=f"bound k + 1 = {problem.k + 1}")
    look = {"color": ORANGE, "markeredgecolor": "black", "label": "the design's levels"}
    ax.plot(levels, values[np.searchsorted(t, levels)], "o", **look)
    ax.ticklabel_format(useOffset=False)
    label(ax, _title(problem), POSITION, f"{criterion.name}-sensitivity")
    legend(ax)
    return ax
