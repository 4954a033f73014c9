"""A view of a design that can be turned, drawn by plotly."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import limits
from .._support.display import fixed, one_line
from .._support.errors import InputError
from .._support.inputs import Array, Mask, finite_array, optional_module
from ..criteria import Criterion
from ..engines.choice import engine_for
from ..engines.gate import reduces
from ..engines.result import Result
from ..problem.design import Design, Orbits, distinct_in_print
from ..problem.problem import Problem
from ..regions.simplex import Simplex
from ..solve.exact import exact_design
from ..solve.judging import DesignLike, as_points
from ..solve.optimal import optimal_design
from . import fields
from .designs import criterion_of, unpack
from .orbit_pictures import CIRCLE
from .outlines import cut_faces, outline
from .style import (
    GREEN,
    GREY,
    ORANGE,
    ORBITS,
    response,
    response_at,
    response_name,
    title_of,
)

Trace = dict[str, Any]
_HOVERED_FACTORS = 24
_ON_A_CUT = 1e-6  # a coded distance
_MOST_POINTS = 5000  # a browser slows down beyond, so the heaviest stand for all


def require_plotly() -> Any:
    optional_module("plotly", "report")
    from plotly import graph_objects

    return graph_objects


def interactive(
    subject: Result | Problem, design: DesignLike | None = None, *, beta0: ArrayLike | None = None
) -> Any:
    """The design as a plotly figure, which can be turned and shows each point's settings on hover.

    One or two factors get the expected response as a further axis. Of more than three, the paper's
    problem shows the slope's direction and two others, and any other problem its first three.

    Args:
        subject: A result, or a problem.
        design: What to show; by default the result's design.
        beta0: Values of the predictor at the centre, for a slider. The result's problem is solved
            again for each, now, so the figure needs no running Python. For the paper's problem.

    Returns:
        A `plotly.graph_objects.Figure`.

    Raises:
        InputError: There is no design, or plotly, from the extra [report], is not installed.

    Examples:
        >>> figure = interactive(optimal_design(Problem("logit", [0, 1, 0, 0])), beta0=[-1, 0, 1])
        >>> [step.label for step in figure.layout.sliders[0].steps]
        ['-1', '0', '1']
    """
    graphs, (problem, given) = require_plotly(), unpack(subject, design)
    if not problem.k:
        raise InputError("this view needs a numeric factor; plot.design draws categories alone")
    scene = _Scene(problem, criterion_of(subject))
    layout, traces = scene.layout(), scene.region()
    if beta0 is None:
        return graphs.Figure(traces + scene.contents(as_points(problem, given)), layout)
    if not isinstance(subject, Result) or design is not None or subject.added is not None:
        raise InputError("a slider needs the result of optimal_design or exact_design")
    problem.require_paper("a slider for beta0")
    values = finite_array(beta0, "beta0", 1)
    limits.at_most(values.size, limits.SLIDER_STEPS, "values for the slider")
    if not values.size:
        raise InputError("the slider needs at least one value of beta0")
    first, titles = np.abs(values - problem.beta0).argmin(), []
    owners: list[int | None] = [None] * len(traces)  # the step that each trace belongs to
    for index, value in enumerate(values):
        result = _shifted(subject, value)
        contents = _Scene(result.problem, result.criterion).contents(result.design)
        traces += [{**trace, "visible": bool(index == first)} for trace in contents]
        owners += [index] * len(contents)
        titles.append(_text(title_of(result.problem)))
    steps = [
        {
            "label": f"{value + 0.0:.3g}",
            "method": "update",
            "args": [{"visible": [one in (None, index) for one in owners]}, {"title.text": title}],
        }
        for index, (value, title) in enumerate(zip(values, titles, strict=True))
    ]
    layout["title"]["text"] = titles[first]
    layout["sliders"] = [{"steps": steps, "active": first, "currentvalue": {"prefix": "β0 = "}}]
    return graphs.Figure(traces, layout)


def _shifted(result: Result, beta0: float) -> Result:
    beta = result.problem.beta.copy()
    beta[0] += beta0 - result.problem.beta0
    problem, criterion = result.problem.with_beta(beta), result.criterion.source
    if result.search is None:
        return optimal_design(problem, criterion)
    return exact_design(problem, len(result.design), criterion=criterion, progress=False)


def _text(text: str) -> str:
    """plotly reads some HTML, and notebooks typeset between dollars. Entities stay as they are."""
    text = one_line(text).replace("&", "&amp;").replace("$", "&#36;")
    return text.replace("<", "&lt;").replace(">", "&gt;")


def _painted_text(text: str) -> str:
    """Axes in space know tags but no entities. A space of no width spoils every tag."""
    return one_line(text).replace("<", "<\u200b")


def _trace(places: Array, **look: Any) -> Trace:
    """Rows of two or three coordinates, where a row of NaN lifts the pen."""
    short = np.vectorize(lambda x: float(f"{x:.8g}"))  # which halves the size of a notebook
    coordinates = dict(zip("xyz", short(places).T.tolist(), strict=False))
    kind = "scatter3d" if places.shape[1] == 3 else "scatter"
    return {"type": kind, "mode": "lines", "hoverinfo": "skip", **coordinates, **look}


def _log_axis(problem: Problem, name: str) -> dict[str, Any]:
    low, high = (ends[problem.names.index(name)] for ends in problem.region.whole.bounds)
    if not 5 * low < high < 1000 * low:
        return {"type": "log"}
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high))
    return {"type": "log", "tickvals": np.outer(powers, [1, 2, 5]).ravel().tolist()}


def _joined(lines: list[Array]) -> Array:
    return np.vstack([np.vstack([line, np.full(line.shape[1], np.nan)]) for line in lines])


def _edge_of_mixtures(problem: Problem) -> list[Trace]:
    """That of three components is a polygon in space. More have none that could be drawn."""
    if problem.k > 3:
        return []
    edge = problem.coding.region.decode(fields.mesh_of(problem, 0)[-1])[:, :3]
    return [_trace(edge, name="the region", line={"color": "#888888", "width": 2})]


def _along_cuts(problem: Problem, points: Array) -> Mask:
    """Which of these points of the boundary lie on a cut."""
    (rows, bounds), whole = problem.region.cuts, problem.region.whole
    room = bounds - points[:, : problem.k] @ rows.T
    return np.asarray((room < _ON_A_CUT * np.abs(rows) @ whole.half_widths).any(axis=1))


def _cuts(problem: Problem) -> list[Trace]:
    """Each cut's face, shaded as a fan of triangles, and all their edges."""
    faces, traces = [face[:, :3] for face in cut_faces(problem)], []
    for face in faces:
        corners = list(range(len(face)))
        fan = {"i": [0] * (len(face) - 2), "j": corners[1:-1], "k": corners[2:]}
        shade = _trace(face, type="mesh3d", color=GREEN, opacity=0.25, **fan)
        del shade["mode"]
        traces.append(shade)
    edge = {"color": GREEN, "width": 4}
    return [*traces, _trace(_joined(faces), name="a cut", line=edge)] if faces else []


class _Scene:
    """Where things are drawn for one problem."""

    def __init__(self, problem: Problem, criterion: Criterion) -> None:
        self.problem, self.criterion = problem.continuous, criterion
        self.papers = reduces(problem, criterion)
        self.canonical = self.papers and problem.k > 3
        self.height = response_name(problem)

    def place(self, points: Array) -> Array:
        problem = self.problem
        if self.canonical:
            # Slanting directions, as runs often share their first coordinates and would coincide.
            across = np.linalg.qr(np.random.default_rng(0).normal(size=(problem.k - 1, 2)))[0]
            canonical = problem.to_canonical(points)
            return np.column_stack([canonical[:, 0], canonical[:, 1:] @ across])
        if problem.k >= 3:
            return points[:, :3]
        heights = response_at(problem, points)
        return np.column_stack([points[:, : problem.k], heights])

    def layout(self) -> dict[str, Any]:
        problem, title = self.problem, title_of(self.problem)
        names = [*problem.names[:3], self.height][: min(problem.k + 1, 3)]
        if self.canonical:
            names = ["along the slope", "across it, 1", "across it, 2"]
        if problem.k > 3:
            title += f"; 3 of {problem.k} directions"
        escape = _text if problem.k == 1 else _painted_text
        axes = {
            f"{letter}axis": {
                "title": {"text": escape(name)},
                **(_log_axis(problem, name) if name in problem.log else {}),
                "gridcolor": "#dddddd",
                "zeroline": False,
            }
            for letter, name in zip("xyz", names, strict=False)
        }
        camera = {"eye": {"x": 0.75, "y": -1.9, "z": 0.65}, "center": {"z": -0.1}}
        space = {**axes, "aspectmode": "cube", "camera": camera}
        return {
            **(axes if problem.k == 1 else {"scene": space}),
            "title": {"text": _text(title), "font": {"size": 14}},
            "template": {},  # a theme's 7 kB would stand in every figure
            "height": 600,
            "margin": {"l": 60, "r": 10, "t": 50, "b": 50},
            "legend": {"x": 0, "y": 1, "bgcolor": "rgba(255,255,255,0.6)"},
            "uirevision": "kept",  # the slider leaves the camera where the reader put it
        }

    def region(self) -> list[Trace]:
        """What does not depend on β."""
        if self.problem.k < 3:
            return []
        shown = Problem("linear", np.zeros(4)) if self.canonical else self.problem
        if isinstance(shown.region, Simplex):
            return _edge_of_mixtures(shown)
        lines = _joined([line[::2, :3] for line in outline(shown)])
        name = "the region" if shown.k == 3 else "the region, through its centre"
        wires = _trace(lines, name=name, line={"color": "#bbbbbb", "width": 1.5})
        return [wires, *_cuts(shown)]

    def contents(self, design: Design) -> list[Trace]:
        surfaces = self._surfaces() if self.problem.k <= 2 else []
        return surfaces + (self._orbits() if self.papers else []) + [self._points(design)]

    def _surfaces(self) -> list[Trace]:
        """The expected response, as a curve or a net for each group."""
        problem, coding, traces = self.problem, self.problem.coding, []
        names = fields.group_names(problem)[: fields.MOST_GROUPS]
        for group, (name, color) in enumerate(zip(names, itertools.cycle(fields.COLORS))):
            if coding.region.k == 1:
                lines = [fields.line_of(problem, group, 401)]
            else:
                mesh = fields.mesh_of(problem, group)
                lines = [*mesh[20::20, ::6], *mesh[::2, :-1:30].swapaxes(0, 1)]
            places = _joined([self.place(coding.region.decode(line)) for line in lines])
            line = {"color": color if name else GREY, "width": 1.5}
            traces.append(_trace(places, name=_text(name or self.height), line=line))
            if (
                coding.region.k == 2
                and (cut := _along_cuts(problem, coding.region.decode(mesh[-1]))).any()
            ):
                edge = np.where(cut[:, None], self.place(coding.region.decode(mesh[-1])), np.nan)
                look = {"line": {"color": GREEN, "width": 6}, "showlegend": not group}
                traces.append(_trace(edge, name="a cut", **look))
        return traces

    def _orbits(self) -> list[Trace]:
        problem, best = self.problem, engine_for(self.problem, self.criterion).reference().design
        assert isinstance(best, Orbits)
        if problem.k == 1:
            return []

        def placed(canonical: Array) -> Array:
            return canonical if self.canonical else self.place(problem.from_canonical(canonical))

        circle = np.column_stack([np.cos(CIRCLE[::3]), np.sin(CIRCLE[::3])])
        around, traces = circle if problem.k > 2 else np.array([[1.0], [-1.0]]), []
        for position, color in zip(best.positions, itertools.cycle(ORBITS)):
            ring = np.insert(np.sqrt(1 - position**2) * around, 0, position, axis=1)
            mean = response(problem, np.array(problem.beta0 + problem.beta1 * position))[0]
            look: Trace = {"line": {"color": color, "width": 5}}
            if problem.k == 2 or abs(position) == 1:
                marker = {"color": color, "symbol": "circle-open", "size": 16}
                look = {"mode": "markers", "marker": marker}
            name = f"optimal orbit, {self.height} {mean:.3g}"
            traces.append(_trace(placed(ring), name=name, **look))
        if problem.k > 2 and problem.beta1:
            look = {"line": {"color": "black"}, "marker": {"size": [0, 7], "color": "black"}}
            slope, name = placed(np.outer([-1.1, 1.2], [1, 0, 0])), "the slope, uphill to the dot"
            traces.append(_trace(slope, name=name, mode="lines+markers", **look))
        return traces

    def _points(self, design: Design) -> Trace:
        problem = self.problem
        decimals = [*problem.decimals(5, design.points), *[0] * len(problem.categories)]
        first, place = distinct_in_print(design.points, decimals)
        weights = np.bincount(place, design.weights)
        kept = np.sort(np.argsort(-weights, kind="stable")[:_MOST_POINTS])
        points, weights = design.points[first[kept]], weights[kept]
        means = response_at(problem, points)
        hovers = []
        rows = zip(*problem.design(points).columns().values(), strict=True)
        for row, weight, mean in zip(rows, weights, means, strict=True):
            lines = [
                f"{name} = {value if isinstance(value, str) else _trimmed(value, places)}"
                for name, value, places in zip(problem.columns, row, decimals, strict=True)
            ]
            lines[_HOVERED_FACTORS:] = ["..."] if len(lines) > _HOVERED_FACTORS else []
            runs = design.total_runs
            share = f"weight {weight:.4f}" if runs is None else f"runs: {weight * runs:,.0f}"
            hovers.append("<br>".join(map(_text, [*lines, f"{self.height} {mean:.4g}", share])))
        sizes = 5 + np.sqrt(weights / weights.max()) * min(13, 60 / np.sqrt(len(weights)))
        edge = {"color": "black", "width": 1}
        marker = {"color": ORANGE, "size": sizes.round(1).tolist(), "opacity": 1, "line": edge}
        name = "the design" if len(kept) == len(first) else f"{len(kept):,} of the design's points"
        look = {"mode": "markers", "marker": marker, "hovertext": hovers, "hoverinfo": "text"}
        return _trace(self.place(points), name=name, **look)


def _trimmed(value: float, decimals: int) -> str:
    text = fixed(value, decimals)
    return text.rstrip("0").rstrip(".") if decimals else text
