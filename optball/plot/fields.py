"""A design of any problem, over its response or its sensitivity."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array
from ..problem.design import Design
from ..problem.problem import Problem
from .outlines import cut_faces, outline
from .style import (
    AREAS,
    BLUE,
    GREEN,
    GREY,
    POINTS,
    PURPLE,
    RED,
    Axes,
    areas,
    axes,
    label,
    legend,
    response_at,
    response_name,
    title_of,
)

Field = Callable[[Array], Array]  # of coded points

COLORS = (BLUE, RED, GREEN, PURPLE, GREY)
MOST_GROUPS = 6
_MOST_MARKED = 5000
_ALLOWED: dict[str, Any] = {
    "marker": ".",
    "linestyle": "",
    "color": "#555555",
    "markersize": 3,
    "label": "allowed",
}


def group_names(problem: Problem) -> list[str]:
    """One for each combination of levels, in the coding's order."""
    levels = ([f"{name} = {one}" for one in of] for name, of in problem.categories.items())
    return [", ".join(parts) for parts in itertools.product(*levels)]


def response_field(problem: Problem) -> tuple[Field, str]:
    def field(coded: Array) -> Array:
        return response_at(problem, problem.continuous.coding.region.decode(coded))

    return field, response_name(problem)


def line_of(problem: Problem, group: int, count: int, also: Array | tuple[()] = ()) -> Array:
    """Coded points along the one factor. A nonlinear curve may do much near the start."""
    u = np.union1d(np.linspace(-1, 1, count), also)
    if not problem.is_glm:
        u = np.union1d(u, np.geomspace(1e-7, 0.1, count // 4) - 1)
    return problem.coding.region.inside(np.column_stack([u, np.full(u.size, group)]))


def outcomes(ax: Axes, problem: Problem, design: Design, labels: tuple[str, ...]) -> Axes:
    """One factor and several outcomes: the chance of each, over the design's weights."""
    problem, design = problem.continuous, design.distinct()
    line = problem.coding.region.decode(line_of(problem, 0, 801))
    chances = np.asarray(problem.expected(line)).T
    for j, (chance, name) in enumerate(zip(chances, labels, strict=True)):
        style = ("-", "--", ":", "-.")[j // len(COLORS)]
        ax.plot(line[:, 0], chance, style, color=COLORS[j % len(COLORS)], label=f"outcome {name}")
    ax.vlines(design.points[:, 0], 0, design.weights, color="black", linewidth=1)
    ax.scatter(design.points[:, 0], design.weights, s=50, label="weight of the design", **POINTS)
    _log_axes(ax, problem)
    label(ax, title_of(problem), problem.names[0], "chance, or weight")
    legend(ax)
    return ax


def can_draw(problem: Problem) -> bool:
    """Whether `over` can."""
    return 0 < problem.k <= 2 and problem.coding.region.groups <= MOST_GROUPS


def over(
    ax: Axes | None,
    problem: Problem,
    design: Design,
    field: Field,
    name: str,
    bound: float | None = None,
) -> Any:
    """Curves for one factor. For two, contours, with a panel for each group."""
    design = design.distinct()
    if problem.coding.region.k == 1:  # as for a mixture of two
        return _curves(axes(ax), problem, design, field, name, bound)
    groups = group_names(problem)
    if len(groups) == 1:
        panels = [axes(ax)]
    elif ax is None:
        from matplotlib import pyplot

        size = (3.3 * len(groups) + 1.5, 4.4)
        panels = list(
            pyplot.subplots(1, len(groups), figsize=size, layout="constrained", sharey=True)[1]
        )
    elif len(panels := list(np.ravel(ax))) != len(groups):
        raise InputError(f"this picture has a panel for each group, so ax needs {len(groups)} axes")
    _contours(panels, problem, design, field, name, bound)
    return panels[0] if len(panels) == 1 else panels


def _curves(
    ax: Axes, problem: Problem, design: Design, field: Field, name: str, bound: float | None
) -> Axes:
    coding, coded = problem.continuous.coding, problem.coding.region.encode(design.points)
    for group, (title, color) in enumerate(zip(group_names(problem), itertools.cycle(COLORS))):
        line = line_of(problem.continuous, group, 801, coded[:, 0])
        ax.plot(coding.region.decode(line)[:, 0], field(line), color=color, label=title or name)
    if (allowed := _allowed(problem)) is not None:
        ax.plot(coding.region.decode(allowed)[:, 0], field(allowed), **_ALLOWED)
    if bound is not None:
        ax.axhline(bound, color="black", linestyle="--", linewidth=1, label=_bound_label(bound))
    ax.scatter(design.points[:, 0], field(coded), s=areas(design.weights), label=AREAS, **POINTS)
    _log_axes(ax, problem)
    label(ax, title_of(problem), problem.names[0], name)
    legend(ax)
    return ax


def _allowed(problem: Problem) -> Array | None:
    """Coded. The curves and contours fill the gaps between them, where no bound has to hold."""
    finite = problem.coding.region.finite
    return finite.take(finite.numbers()) if finite and finite.size <= _MOST_MARKED else None


def _bound_label(bound: float) -> str:
    return f"an optimum's bound, {bound:g}"


def _contours(
    panels: list[Axes],
    problem: Problem,
    design: Design,
    field: Field,
    name: str,
    bound: float | None,
) -> None:
    from matplotlib.ticker import MaxNLocator

    allowed, problem = _allowed(problem), problem.continuous
    coding, meshes = problem.coding, [mesh_of(problem, group) for group in range(len(panels))]
    values = [field(mesh.reshape(-1, 3)).reshape(mesh.shape[:2]) for mesh in meshes]
    levels = MaxNLocator(12).tick_values(np.min(values), np.max(values))
    shaded = problem.has_guess or bound is not None
    groups, sizes = coding.region.encode(design.points)[:, -1], areas(design.weights)
    for group, (ax, title) in enumerate(zip(panels, group_names(problem), strict=True)):
        x, y = coding.region.decode(meshes[group])[..., :2].transpose(2, 0, 1)
        if shaded:
            colors = "Blues" if bound is None else "Purples"
            filled = ax.contourf(x, y, values[group], levels, cmap=colors)
        ax.plot(x[-1], y[-1], color=GREY)
        if bound is not None and values[group].max() > bound * (1 + 1e-4):
            ax.contour(x, y, values[group], [bound], colors=RED, linestyles="--")
            ax.plot([], [], color=RED, linestyle="--", label=_bound_label(bound))
        if allowed is not None:
            ax.plot(*coding.region.decode(allowed[allowed[:, -1] == group])[:, :2].T, **_ALLOWED)
        own = groups == group
        ax.scatter(*design.points[own, :2].T, s=sizes[own], label=AREAS, **POINTS)
        _log_axes(ax, problem)
        ax.use_sticky_edges = False
        ax.margins(0.07)
        ax.set_box_aspect(1)
        label(ax, title or title_of(problem), *problem.names[: 1 if group else 2])
    scale = name if bound is None else f"{name} (at most {bound:g} for an optimum)"
    if shaded:
        panels[0].figure.colorbar(filled, ax=panels, label=scale, shrink=0.8)
    legend(panels[0])


def mesh_of(problem: Problem, group: int) -> Array:
    """Coded points [ring, angle] from the centre out to the boundary, which is the last ring."""
    coding, angles = problem.coding, np.linspace(0, 2 * np.pi, 721)
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    around /= 1 if coding.region.round else np.abs(around).max(axis=1, keepdims=True)
    edge = coding.region.inside(np.column_stack([around, np.full(angles.size, group)]))
    center = np.append(coding.region.center, group)
    return coding.region.inside(center + np.linspace(0, 1, 81)[:, None, None] * (edge - center))


def _log_axes(ax: Axes, problem: Problem) -> None:
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    for letter, name, low, high in zip(
        "xy", problem.names, *problem.region.whole.bounds, strict=False
    ):
        if name in problem.log:
            getattr(ax, f"set_{letter}scale")("log")
            axis = getattr(ax, f"{letter}axis")
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            axis.set_major_formatter(FormatStrFormatter("%g"))
            axis.set_minor_formatter(NullFormatter())


def in_space(ax: Axes, problem: Problem, design: Design) -> Axes:
    """Three factors: the points in the region's outline, coloured by their response."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    design = design.distinct()
    for line in outline(problem):
        ax.plot(*line.T, color=GREY, linewidth=0.5, alpha=0.6)
    for face in cut_faces(problem):
        look = {"facecolor": (GREEN, 0.2), "edgecolor": GREEN}
        ax.add_collection3d(Poly3DCollection([face], **look))
    values, name = response_at(problem, design.points), response_name(problem)
    if not problem.has_guess:
        values, name = design.points[:, 2], problem.names[2]
    marks = {"cmap": "Blues", "edgecolors": "black", "depthshade": False}
    dots = ax.scatter(*design.points[:, :3].T, c=values, s=areas(design.weights), **marks)
    floor = problem.region.whole.bounds[0][2]
    for x, y, z in design.points[:, :3]:  # stalks show the depth
        ax.plot([x, x], [y, y], [floor, z], color="black", linewidth=0.5, linestyle=":")
    ax.figure.colorbar(dots, ax=ax, label=f"{name} (area: weight)", shrink=0.7, pad=0.1)
    ax.set_box_aspect((1, 1, 1), zoom=0.92)
    ax.locator_params(nbins=4)
    label(ax, title_of(problem), *problem.names)
    return ax


def by_predictor(
    ax: Axes, problem: Problem, design: Design, field: Field, name: str, bound: float
) -> Axes:
    """Any number of factors: a sample of the region and the design's points, against z.

    A model that has no predictor gets the first factor in its place.
    """
    coding, design = problem.coding, design.distinct()
    sample, own = (
        coding.region.sample(4000, np.random.default_rng(0)),
        coding.region.encode(design.points),
    )
    has_predictor = problem.is_glm and problem.has_guess
    across = "predictor" if has_predictor else problem.columns[0]
    places = [coding.region.decode(points) for points in (sample, own)]
    z = [problem.predictor(x) if has_predictor else x[:, 0] for x in places]
    look = {"color": BLUE, "markersize": 2, "alpha": 0.4, "label": "a sample of the region"}
    ax.plot(z[0], field(sample), ".", **look)
    ax.axhline(bound, color=RED, linestyle="--", label=_bound_label(bound))
    ax.scatter(z[1], field(own), s=areas(design.weights), label=AREAS, **POINTS)
    label(ax, title_of(problem), across, name)
    legend(ax)
    return ax
