"""The ternary plot of a mixture of three components."""

import itertools

import numpy as np

from .._support.inputs import Array
from ..problem.design import Design
from ..problem.problem import Problem
from ..regions.simplex import Simplex
from .fields import Field, mesh_of
from .style import AREAS, GREY, POINTS, Axes, areas, label, legend, title_of

_CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])
_GRID = (0.2, 0.4, 0.6, 0.8)  # shares of a side
_FLAT = 1e-9  # a field that varies less than this share of its size gets no contours


def is_ternary(problem: Problem) -> bool:
    return isinstance(problem.region, Simplex) and problem.k == 3 and not problem.categories


def ternary(ax: Axes, problem: Problem, design: Design, field: Field, name: str) -> Axes:
    """The triangle is that of the low bounds: in a corner, the others have their least."""
    region, design = problem.region, design.distinct()
    assert isinstance(region, Simplex)

    def placed(mixtures: Array) -> Array:
        return np.moveaxis((mixtures - region.low) / region.spare @ _CORNERS, -1, 0)

    mesh = mesh_of(problem, 0)
    x, y = placed(problem.coding.region.decode(mesh))
    values = field(mesh.reshape(-1, 3)).reshape(x.shape)
    if np.ptp(values) > _FLAT * np.abs(values).max():
        filled = ax.contourf(x, y, values, 12, cmap="Blues")
        ax.figure.colorbar(filled, ax=ax, label=name, shrink=0.8, pad=0.08)
    else:
        ax.fill(x[-1], y[-1], color="#deebf7")
    ax.plot(*_CORNERS[[0, 1, 2, 0]].T, color=GREY, linewidth=0.8)
    ax.plot(x[-1], y[-1], color="black", linewidth=1)
    _scales(ax, problem, region)
    ax.scatter(*placed(design.points), s=areas(design.weights), label=AREAS, **POINTS)
    ax.set(xlim=(-0.14, 1.14), ylim=(-0.14, 0.95), aspect="equal")
    ax.set_axis_off()
    label(ax, title_of(problem))
    legend(ax, drop=0.0)
    return ax


def _scales(ax: Axes, problem: Problem, region: Simplex) -> None:
    """Each component's amount is read on the side that leads anticlockwise to its corner."""
    centred = {"ha": "center", "va": "center"}
    for j, share in itertools.product(range(3), _GRID):
        own, after, before = _CORNERS[[j, (j + 1) % 3, (j + 2) % 3]]
        ends = share * own + (1 - share) * np.array([before, after])
        ax.plot(*ends.T, color=GREY, linewidth=0.4, alpha=0.7)
        place = ends[0] + 0.05 * (before - after)
        ax.text(*place, f"{region.low[j] + share * region.spare:.3g}", fontsize="small", **centred)
    for j, (name, angle) in enumerate(zip(problem.names, (60, 0, -60), strict=True)):
        middle = (_CORNERS[j] + _CORNERS[(j + 2) % 3]) / 2
        place = middle + 0.14 * (middle - _CORNERS[(j + 1) % 3])
        ax.text(*place, name, rotation=angle, parse_math=False, **centred)
