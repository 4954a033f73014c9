"""`optball plot`."""

import argparse
import io
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from .._support.errors import InputError
from .._support.storage import require_writable, write_atomically
from ..engines.requests import EXCHANGE_ALGORITHMS, WEIGHT_ALGORITHMS
from ..engines.result import Result
from ..files.problems import build_problem
from ..files.settings import Settings
from ..solve.exact import exact_design
from ..solve.optimal import optimal_design
from . import common

SUFFIXES = (".png", ".svg", ".pdf")
_KINDS = ("design", "profile", "sensitivity", "orbits", "strategies", "atlas", "convergence")
_FIGURES = ("figure1", "figure2", "figure3", "figure4")


def register(commands: common.Commands) -> None:
    parser = common.command(commands, "plot", run, "draw a design, a curve or the atlas")
    common.add_problem(parser)
    common.add_search(parser, budget=False)
    common.add_table_options(parser)
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="FILE", help="a .png, .svg or .pdf file")
    add("--kind", choices=_KINDS + _FIGURES, help="design by default; figureN is the paper's")
    add("--design", metavar="FILE", help="show this design, and not the best one")
    add("--atlas", metavar="FILE", help="the atlas to map; --model, -k and --runs choose from it")
    add("--value", default="efficiency", help="the atlas's colour: efficiency or gain")


def run(arguments: argparse.Namespace) -> int:
    require_writable(arguments.output, SUFFIXES)
    settings = common.settings(arguments)
    kind = arguments.kind or ("atlas" if arguments.atlas else "design")
    _require_used(kind, arguments, settings)
    save(arguments.output, lambda: _draw(kind, arguments, settings))
    return 0


def save(path: str, draw: Callable[[], Any]) -> None:
    """Write the picture that `draw` makes."""
    import matplotlib

    matplotlib.use("agg")  # no screen is needed
    from matplotlib import pyplot

    draw()
    buffer = io.BytesIO()
    pyplot.savefig(buffer, format=Path(path).suffix[1:].lower(), dpi=120, bbox_inches="tight")
    pyplot.close()
    write_atomically(path, buffer.getvalue())
    print(f"wrote {path}", file=sys.stderr)


def _require_used(kind: str, arguments: argparse.Namespace, settings: Settings) -> None:
    """Refuse what this kind of picture would pass over: it would show something else than meant."""
    if kind in _FIGURES:
        used: tuple[str, ...] = ()
    elif kind == "atlas":
        used = ("atlas", "value", "problem", "model", "factors", "runs")
    elif kind in ("orbits", "strategies"):
        used = tuple(name for name in common.PROBLEM_FLAGS if name != "names")
        if str(settings["criterion"]).strip().upper() != "D":
            raise InputError(f"--kind {kind} shows the paper's designs, for --criterion D only")
    elif arguments.design and kind != "convergence":
        used = (*common.PROBLEM_FLAGS, *common.TABLE_FLAGS, "design")
    else:
        used = (*common.PROBLEM_FLAGS, *(("runs", "seed") if "runs" in settings else ()))
    every = (*common.PROBLEM_FLAGS, *common.TABLE_FLAGS, "runs", "seed", "design", "atlas", "value")
    if flags := common.written(arguments, [name for name in every if name not in used]):
        raise InputError(f"this picture (--kind {kind}) has no use for {', '.join(flags)}")


def _by_the_textbook(result: Result, seed: int) -> list[Result]:
    """The same task, by each of the textbook algorithms."""
    problem, criterion = result.problem, result.criterion
    if result.search is None:
        return [optimal_design(problem, criterion, method=name) for name in WEIGHT_ALGORITHMS]
    search = partial(exact_design, problem, len(result.design), criterion=criterion, seed=seed)
    return [search(method=name) for name in EXCHANGE_ALGORITHMS]


def _draw(kind: str, arguments: argparse.Namespace, settings: Settings) -> Any:
    from .. import plot

    if kind in _FIGURES:
        return plot.paper_figure(int(kind[-1]))
    if kind == "atlas":
        if not arguments.atlas:
            raise InputError("name the atlas to map with --atlas FILE")
        chosen = {"model": settings.get("model"), "k": settings.get("factors")}
        return plot.atlas(
            arguments.atlas, **chosen, runs=settings.get("runs"), value=arguments.value
        )
    problem, criterion = build_problem(settings), settings["criterion"]
    if kind in ("orbits", "strategies"):
        problem.require_paper(f"--kind {kind}")
        mark = {"mark": problem.beta0} if kind == "orbits" else {}
        return getattr(plot, kind)(problem.model, problem.k, beta1=problem.beta1, **mark)
    if "runs" in settings and not arguments.design:
        result = exact_design(problem, settings["runs"], criterion=criterion, seed=arguments.seed)
    else:
        result = optimal_design(problem, criterion)
    if kind == "convergence":
        return plot.convergence([result, *_by_the_textbook(result, arguments.seed)])
    design = common.read_design(arguments, arguments.design, problem) if arguments.design else None
    for note in design.notes if design else ():
        common.warn(note)
    return getattr(plot, kind)(result, design)
