"""What all the plots share."""

import textwrap
from typing import Any

import numpy as np

from .._support.inputs import Array
from ..models import Categorical
from ..problem.problem import Problem

Axes = Any  # plain or three-dimensional

# From Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#777777",
)
ORBITS = (RED, BLUE)  # the upper one and the lower, in every picture
POINTS = {"color": ORANGE, "edgecolors": "black", "zorder": 5}
AREAS = "points (area: weight)"
POSITION = "position along the slope, in the unit ball"


def axes(ax: Axes | None, projection: str | None = None, height: float = 4.6) -> Axes:
    """`ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=(6.4, height), layout="constrained").add_subplot(
        projection=projection
    )


def two_panels(ax: Axes) -> tuple[Axes, Axes]:
    """`ax`, made lower, and a panel in the room that it leaves, with the same horizontal axis."""
    if (place := ax.get_subplotspec()) is None:
        x, y, width, height = ax.get_position().bounds
        ax.set_position([x, y + 0.38 * height, width, 0.62 * height])
        below = ax.figure.add_axes([x, y, width, 0.33 * height], sharex=ax)
    else:
        rows = place.subgridspec(2, 1, height_ratios=[2, 1.1])
        ax.set_subplotspec(rows[0])
        below = ax.figure.add_subplot(rows[1], sharex=ax)
    ax.tick_params(labelbottom=False)
    return ax, below


def label(ax: Axes, title: str, *names: str) -> None:
    """Name the plot and its axes. The user's text is never read as mathematics."""
    ax.set_title(title, parse_math=False, fontsize="medium")
    for axis, name in zip("xyz", names, strict=False):
        # Three-dimensional axes are short, and leave their labels little room.
        lines = textwrap.wrap(name, 24 if ax.name == "3d" else 46, max_lines=4, placeholder=" ...")
        look: dict[str, Any] = {}
        if ax.name == "3d" and len(lines) > 1:
            look = {"fontsize": "small", "labelpad": 4 * len(lines)}
        getattr(ax, f"set_{axis}label")("\n".join(lines), parse_math=False, **look)


def title_of(problem: Problem) -> str:
    under = " (mean β)" if problem.uncertain else ""
    if not (problem.is_glm and problem.has_guess):
        return f"{problem.model.name} model, with {problem.parameters} parameters{under}"
    low, high = (f"{end:.3g}".replace("-", "−") for end in problem.predictor_range)
    return f"{problem.model.name}, k = {problem.k}; the predictor runs from {low} to {high}{under}"


def response(problem: Problem, z: Array) -> tuple[Array, str]:
    """The expected response at these predictors, and its name; else the predictors themselves."""
    mean = problem.glm.mean(z)
    return (z, "predictor") if mean is None else (mean, "expected response")


def response_at(problem: Problem, points: Array) -> Array:
    """The one number that shows the response at each point; `response_name` says what it is."""
    if problem.equations is None:
        return response(problem, problem.predictor(points))[0]
    return problem.equations.expected(problem.beta[None], points)[0, :, -1]


def response_name(problem: Problem) -> str:
    if isinstance(problem.model, Categorical):
        return f"chance of the outcome {problem.model.outcomes[-1]}"
    return response(problem, np.zeros(1))[1] if problem.is_glm else "expected response"


def areas(weights: Array) -> Array:
    """Of markers, so that a few are large and many do not hide each other."""
    return weights * min(500, 75 * len(weights)) + 4


def legend(ax: Axes, columns: int = 3, drop: float = 0.14) -> None:
    """Below the axes and their label, where it hides nothing."""
    drawn = ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -drop - 0.045 * ax.get_xlabel().count("\n")),
        ncols=columns,
        frameon=False,
        fontsize="small",
    )
    for text in drawn.get_texts():
        text.set_parse_math(False)
