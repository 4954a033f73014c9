"""The diagnostics of one design, or of several side by side."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.display import one_line
from .._support.errors import InputError
from .._support.inputs import Array, choice
from ..experiment.diagnostics.results import Diagnostics, SideBySide, power_title, powers_to_show
from ..experiment.power import USUAL_POWER
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Axes, label

Figure = Any  # or a part of one
Views = Mapping[str, Diagnostics]

_COLORS = (BLUE, RED, GREEN, PURPLE, ORANGE, GREY, "#56B4E9", "black")
_STYLES = ("-", "--", "-.", ":")  # so that the lines differ in print too
_WIDTH, _HEIGHT = 5.2, 3.6  # of one panel, in inches
_MOST_BARS = 20  # the weakest terms stand for all
_MOST_PROFILES, _PROFILES_IN_A_ROW = 12, 3
_MOST_NAMED = 30  # rows or columns of a matrix
_MOST_WRITTEN = 8  # columns of a matrix whose entries are written out
_LONGEST_NAME = 26


def diagnostics(view: Diagnostics | SideBySide, kind: str = "all") -> Figure:
    """The pictures of `optball.diagnose`, with a colour or a panel for each design.

    Args:
        view: From `optball.diagnose`. A design that cannot estimate the model is left out.
        kind: "all", or one of "power", "fraction" (the fraction of design space), "profiles",
            "correlations", "aliases" and "losses".

    Returns:
        A new matplotlib figure.

    Raises:
        InputError: There is nothing of that kind to draw.

    Examples:
        >>> import optball as ob
        >>> view = ob.diagnose(ob.Problem("linear", names=["x"]), [-1, 0, 1])
        >>> diagnostics(view, "fraction").axes[0].get_xlabel()
        'fraction of the region'
    """
    from matplotlib import pyplot

    if not isinstance(view, Diagnostics | SideBySide):
        raise InputError("this plot needs what optball.diagnose returns")
    given = {"this design": view} if isinstance(view, Diagnostics) else view
    views = {name: one for name, one in given.items() if one.power is not None}
    if not views:
        raise InputError("a design that cannot estimate every parameter has no diagnostics to draw")
    pictures, kind = _pictures(views), choice(kind, ("all", *KINDS), "kind")
    if kind == "all":
        rows = _in_rows(list(pictures.values()))
    elif kind in pictures:
        rows = [[pictures[kind]]]
    else:
        raise InputError(f"there are no {kind} to draw for this model")

    heights = [max(picture.height for picture in row) for row in rows]
    width = max(sum(picture.width for picture in row) for row in rows)
    figure = pyplot.figure(figsize=(_WIDTH * width, _HEIGHT * sum(heights)), layout="constrained")
    strips = figure.subfigures(len(rows), 1, height_ratios=heights, squeeze=False)[:, 0]
    for strip, row in zip(strips, rows, strict=True):
        for part, picture in zip(strip.subfigures(1, len(row), squeeze=False)[0], row, strict=True):
            picture.draw(part, views)
    return figure


class _Picture(NamedTuple):
    """Its size is in panels."""

    draw: Callable[[Figure, Views], None]
    width: int = 1
    height: float = 1.0


KINDS = ("power", "fraction", "profiles", "losses", "correlations", "aliases")


def _pictures(views: Views) -> dict[str, _Picture]:
    first = next(iter(views.values()))
    bars = min(len(powers_to_show(first)), _MOST_BARS) * (1 + len(views)) / 2
    profile_rows = math.ceil(min(len(first.profiles), _MOST_PROFILES) / _PROFILES_IN_A_ROW)
    rows, columns = _grid(len(views), 2)
    matrix_height = rows * np.clip(0.8 + first.problem.parameters / 20, 1, 1.8)
    pictures = {
        "power": _Picture(_power, height=np.clip(0.4 + bars / 18, 0.6, 2)),
        "fraction": _Picture(_fraction),
        "profiles": _Picture(_profiles, height=0.3 + 0.55 * profile_rows),
        "losses": _Picture(_losses),
        "correlations": _Picture(_correlations, columns, matrix_height),
        "aliases": _Picture(_aliases, columns, matrix_height),
    }
    lacking = {"aliases": first.aliases is None, "power": not bars}
    return {kind: picture for kind, picture in pictures.items() if not lacking.get(kind)}


def _in_rows(pictures: list[_Picture]) -> list[list[_Picture]]:
    """Two panels wide."""
    rows: list[list[_Picture]] = []
    for picture in pictures:
        if rows and sum(one.width for one in rows[-1]) + picture.width <= 2:
            rows[-1].append(picture)
        else:
            rows.append([picture])
    return rows


def _grid(count: int, most_in_a_row: int) -> tuple[int, int]:
    return math.ceil(count / most_in_a_row), min(count, most_in_a_row)


def _panels(figure: Figure, count: int, most_in_a_row: int, **sharing: bool) -> list[Axes]:
    panels = figure.subplots(*_grid(count, most_in_a_row), squeeze=False, **sharing).ravel()
    for spare in panels[count:]:
        spare.remove()
    return list(panels[:count])


def _look(place: int) -> dict[str, Any]:
    return {"color": _COLORS[place], "linestyle": _STYLES[place % len(_STYLES)]}


def _short(name: str) -> str:
    """Its start and its end, which is where the names of products differ."""
    name, half = one_line(name), _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"


def _name_ticks(axis: Any, names: Sequence[str], **look: Any) -> None:
    shown = list(map(_short, names))
    axis.set_ticks(range(len(names)), shown, parse_math=False, fontsize="small", **look)


def _legend(figure: Figure, handles: list[Any], views: Views) -> None:
    if len(views) > 1:
        names, columns = list(map(_short, views)), min(len(views), 2)
        look = {"loc": "outside lower center", "frameon": False, "fontsize": "small"}
        # They are named afterwards, as matplotlib would drop a name that begins with "_".
        legend = figure.legend(handles, ["design"] * len(names), ncols=columns, **look)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, parse_math=False)


def _power(figure: Figure, views: Views) -> None:
    ax, powers = figure.subplots(), [powers_to_show(view) for view in views.values()]
    weakest = sorted(powers[0], key=lambda term: min(one[term] for one in powers))[:_MOST_BARS]
    terms, thickness, bars = [term for term in powers[0] if term in weakest], 0.8 / len(views), []
    for place, one in enumerate(powers):
        centers = np.arange(len(terms)) - 0.4 + (place + 0.5) * thickness
        bars.append(ax.barh(centers, [one[t] for t in terms], thickness, color=_COLORS[place]))
        ax.bar_label(bars[-1], fmt="%.2f", padding=2, fontsize="x-small")
    ax.axvline(USUAL_POWER, color=GREY, linestyle=":", zorder=0)
    _name_ticks(ax.yaxis, terms)
    ax.set(xlim=(0, 1.12), ylim=(len(terms) - 0.5, -0.5))
    which = "" if len(terms) == len(powers[0]) else f", of the {len(terms)} weakest terms"
    figure.suptitle(power_title(next(iter(views.values()))), fontsize="medium")
    ax.set_xlabel(f"power{which}")
    _legend(figure, bars, views)


def _variance_axis(ax: Axes, views: Views) -> None:
    ax.set_ylabel(textwrap.fill(f"variance of {next(iter(views.values())).predicted}", 32))


def _fraction(figure: Figure, views: Views) -> None:
    ax = figure.subplots()
    lines = [
        ax.plot(view.fractions, view.variance_by_fraction, **_look(place))[0]
        for place, view in enumerate(views.values())
    ]
    ax.set(xlim=(0, 1.01), ylim=(0, None), xlabel="fraction of the region")
    ax.grid(alpha=0.3)
    figure.suptitle("Fraction of design space: lower and flatter is better", fontsize="medium")
    _variance_axis(ax, views)
    _legend(figure, lines, views)


def _profiles(figure: Figure, views: Views) -> None:
    first = next(iter(views.values()))
    names = list(first.profiles)[:_MOST_PROFILES]
    panels = _panels(figure, len(names), _PROFILES_IN_A_ROW, sharey=True)
    for ax, name in zip(panels, names, strict=True):
        levels = first.problem.categories.get(name)
        lines = [
            ax.plot(*view.profiles[name], marker="o" if levels else "", **_look(place))[0]
            for place, view in enumerate(views.values())
        ]
        if levels and len(levels) <= _MOST_NAMED:
            _name_ticks(ax.xaxis, levels, rotation=90 * (len("".join(levels)) > 12))
            ax.margins(x=0.2)
        if name in first.problem.log:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:g}")
        ax.set_xlabel(textwrap.fill(_short(name), 16), parse_math=False)
        ax.grid(alpha=0.3)
    panels[0].set_ylim(bottom=0)
    _variance_axis(panels[0], views)
    which = (
        "each factor" if len(names) == len(first.profiles) else f"the first {len(names)} factors"
    )
    figure.suptitle(f"Along {which}, through the centre", fontsize="medium")
    _legend(figure, lines, views)


def _losses(figure: Figure, views: Views) -> None:
    ax, steps = figure.subplots(), []
    for place, view in enumerate(views.values()):
        assert view.losses is not None
        order = np.argsort(-view.losses)
        ends = np.append(0, view.design.counts[order].cumsum())
        steps.append(ax.stairs(100 * view.losses[order], ends, baseline=None, lw=2, **_look(place)))
    ax.set(xlim=(0, None), ylim=(0, 1.08 * ax.dataLim.ymax))
    ax.set(xlabel="runs, from the most missed to the least", ylabel="D-efficiency lost (%)")
    ax.locator_params(axis="x", integer=True)
    ax.grid(alpha=0.3)
    figure.suptitle("If one run is lost", fontsize="medium")
    _legend(figure, steps, views)


def _correlations(figure: Figure, views: Views) -> None:
    terms = next(iter(views.values())).problem.terms
    matrices = {name: np.asarray(view.correlations) for name, view in views.items()}
    _matrices(figure, matrices, terms, terms)
    figure.suptitle("Correlations of the estimates", fontsize="medium")


def _aliases(figure: Figure, views: Views) -> None:
    first = next(iter(views.values()))
    matrices = {name: np.asarray(view.aliases) for name, view in views.items()}
    _matrices(figure, matrices, first.problem.terms, first.omitted)
    figure.suptitle("Aliases: each estimate's bias from an omitted term", fontsize="medium")


def _matrices(
    figure: Figure, matrices: Mapping[str, Array], rows: Sequence[str], columns: Sequence[str]
) -> None:
    """A panel for each design, all on one scale of colours."""
    panels = _panels(figure, len(matrices), 2)
    reach = max(1.0, *(np.abs(matrix).max() for matrix in matrices.values()))
    for ax, (name, matrix) in zip(panels, matrices.items(), strict=True):
        look = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach, "interpolation": "none"}
        image = ax.imshow(matrix, aspect="auto", **look)
        if len(rows) <= _MOST_NAMED:
            _name_ticks(ax.yaxis, rows)
        if len(columns) <= _MOST_NAMED:
            _name_ticks(ax.xaxis, columns, rotation=40, ha="right", rotation_mode="anchor")
        if len(columns) <= _MOST_WRITTEN and len(rows) <= _MOST_NAMED:
            for (i, j), value in np.ndenumerate(matrix.round(2) + 0.0):
                color = "white" if abs(value) > 0.6 * reach else "black"
                ax.text(j, i, f"{value:g}", ha="center", va="center", size="x-small", color=color)
        label(ax, _short(name) if len(matrices) > 1 else "")
    figure.colorbar(image, ax=panels, shrink=0.8)
