"""A design on the disc or the ball, with the optimal orbits and the slope that they surround."""

import itertools

import numpy as np

from .._support.inputs import Array
from ..problem.design import Design, Orbits
from ..problem.problem import Problem
from .style import AREAS, GREY, ORBITS, POINTS, Axes, areas, response

CIRCLE = np.linspace(0, 2 * np.pi, 181)
_BEHIND = 0.3  # the opacity of what lies on the far side of the ball


def ring(problem: Problem, position: float) -> Array:
    """An orbit in the user's units: a circle for three factors, and two points for two."""
    around = np.column_stack([np.cos(CIRCLE), np.sin(CIRCLE)]) if problem.k == 3 else [[1], [-1]]
    across = np.sqrt(1 - position**2) * np.asarray(around)
    return problem.from_canonical(np.column_stack([np.full(len(across), position), across]))


def _replicates(problem: Problem, design: Design) -> tuple[Array, Array]:
    """The points, with replicates as one, and their markers' areas."""
    coded = problem.to_canonical(design.points).round(3) + 0.0
    _, first, place = np.unique(coded, axis=0, return_index=True, return_inverse=True)
    return design.points[first], areas(np.bincount(place.ravel(), design.weights))


def _orbit_label(problem: Problem, position: float) -> str:
    value, name = response(problem, problem.predictor(ring(problem, position)[0]))
    return f"optimal orbit,\n{name} {value:.3g}"


def disc(ax: Axes, problem: Problem, design: Design, orbits: Orbits) -> None:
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
        *problem.from_canonical(np.column_stack([np.cos(CIRCLE), np.sin(CIRCLE)])).T, color=GREY
    )
    for position, color in zip(orbits.positions, itertools.cycle(ORBITS)):
        look = {"markersize": 17, "markerfacecolor": "none", "markeredgewidth": 1.5, "color": color}
        ax.plot(*ring(problem, position).T, "o", label=_orbit_label(problem, position), **look)
    if problem.beta1:
        tail, head = problem.from_canonical([[-0.3, 0], [0.3, 0]])
        ax.annotate("", head, tail, arrowprops={"arrowstyle": "-|>", "color": "black"})
        ax.plot([], [], color="black", marker=">", label="the slope, uphill")
    points, sizes = _replicates(problem, design)
    ax.scatter(*points.T, s=sizes, label=AREAS, **POINTS)
    ax.use_sticky_edges = False
    ax.margins(0.08)
    ax.set_box_aspect(1)


def ball(ax: Axes, problem: Problem, design: Design, orbits: Orbits) -> None:
    region = problem.ellipsoid
    ax.plot_wireframe(*shell(problem), rstride=5, cstride=5, color=GREY, linewidth=0.4, alpha=0.35)
    ax.set_box_aspect((1, 1, 1), zoom=1.0)
    ax.locator_params(nbins=4)
    # Look from the side of the slope, so that the orbits are seen apart.
    tail, head = problem.from_canonical([[-1.2, 0, 0], [1.35, 0, 0]])
    slope = (head - tail) / region.half_widths
    turns = itertools.product((15, 30), range(-70, 290, 10))
    view = min(turns, key=lambda turn: _awkwardness(slope / np.linalg.norm(slope), *turn))
    ax.view_init(*view)

    def in_front(points: Array) -> Array:
        return (
            region.encode(points) @ region.encode(region.center + _eye(*view) * region.half_widths)
            > 0
        )

    for position, color in zip(orbits.positions, itertools.cycle(ORBITS)):
        points, name = ring(problem, position), _orbit_label(problem, position)
        pole = {"marker": "x", "markersize": 14} if abs(position) == 1 else {}
        ax.plot(*points.T, color=color, alpha=_BEHIND, linestyle="--", **pole)
        near = np.where(in_front(points)[:, None], points, np.nan)
        ax.plot(*near.T, color=color, linewidth=2, label=name, **pole)
    if problem.beta1:
        name = "the slope, uphill to the dot"
        ax.plot(
            *np.column_stack([tail, head]),
            color="black",
            linewidth=1,
            marker="o",
            markevery=[1],
            markersize=4,
            label=name,
        )
    points, sizes = _replicates(problem, design)
    for side, name, alpha in ((True, AREAS, 1), (False, "points on the far side", _BEHIND + 0.1)):
        if (mask := in_front(points) == side).any():
            ax.scatter(
                *points[mask].T, s=sizes[mask], alpha=alpha, depthshade=False, label=name, **POINTS
            )


def shell(problem: Problem) -> Array:
    """The surface of a whole ellipsoid of three factors: [factor, latitude, longitude]."""
    longitude, latitude = np.meshgrid(CIRCLE[::3], np.linspace(-np.pi / 2, np.pi / 2, 31))
    across = np.cos(latitude)
    sphere = np.stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)], -1
    )
    return problem.region.whole.decode(sphere).transpose(2, 0, 1)


def _eye(elevation: float, azimuth: float) -> Array:
    up, around = np.radians([elevation, azimuth])
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def _awkwardness(slope: Array, elevation: float, azimuth: float) -> float:
    square_on = abs(np.sin(np.radians(2 * azimuth))) < 0.6
    return round(abs(abs(slope @ _eye(elevation, azimuth)) - 0.33) + square_on, 1)
