"""`optball atlas`."""

import argparse

import numpy as np

from .._support import limits
from . import common


def register(commands: common.Commands) -> None:
    parser = common.command(commands, "atlas", run, "search a grid of problems for exact designs")
    parser.epilog = "A LIST is like 1,2,5. Its items may be FIRST:LAST, or FIRST:LAST:COUNT."
    common.add_json(parser)
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="FILE", help="the atlas, resumed if it exists")
    add("--model", "--models", type=common.words, required=True, metavar="A,B,...")
    add("-k", "--k", "--factors", type=_values, required=True, metavar="LIST")
    add("--runs", type=_values, metavar="LIST", help="k+1 by default")
    add("--beta0", type=_values, metavar="LIST")
    add("--offset", type=_values, metavar="LIST", help="-beta0/beta1, in place of --beta0")
    add("--beta1", type=_values, required=True, metavar="LIST")
    add("--seed", type=int, default=0)
    add("--starts", type=int, metavar="N", help="local searches for each cell")
    add("--rigorous", action="store_true", help="prove each cell's bound in ball arithmetic")
    add("--workers", type=int, metavar="N", help="local processes (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="use this Dask scheduler instead")


def _values(text: str) -> list[float]:
    values: list[float] = []
    for item in text.split(","):
        try:
            first, *rest = (float(part) for part in item.split(":"))
            last = rest[0] if rest else first
            count = rest[1] if len(rest) > 1 else abs(last - first) + 1
            if len(rest) > 2 or count != int(count) or count < 1:
                raise ValueError
        except (ValueError, OverflowError):
            raise argparse.ArgumentTypeError(
                f"{item!r} is not a number, FIRST:LAST in whole steps, or FIRST:LAST:COUNT"
            ) from None
        if (total := len(values) + int(count)) > limits.ATLAS_CELLS:
            raise argparse.ArgumentTypeError(
                f"too many cells: {total:,}, and the limit is {limits.ATLAS_CELLS:,}"
            )
        values += (
            (np.linspace(first, last, int(count)).round(12) + 0.0).tolist() if rest else [first]
        )
    return values


def run(arguments: argparse.Namespace) -> int:
    from .. import atlas

    axes = ("beta0", "offset", "beta1", "runs", "seed", "starts")
    cells = atlas.grid(
        arguments.model, arguments.k, **{name: getattr(arguments, name) for name in axes}
    )
    report = atlas.build(
        arguments.output,
        cells,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
        progress=True,
        rigorous=arguments.rigorous,
    )
    common.show(arguments, report.tables, report.to_dict)
    return int(bool(report.failures))
