"""`optball validate`, `optball conditions` and `optball prove`."""

import argparse

from .._support.errors import InputError
from ..files.problems import build_problem
from ..files.settings import QUANTITY_KEYS
from . import common


def register(commands: common.Commands) -> None:
    parser = common.command(commands, "validate", validate, "recompute the paper's claims")
    parser.add_argument("claims", nargs="*", metavar="CLAIM", help="only names that begin so")
    parser.add_argument("--seed", type=int, default=0, help="for the ranges of problems")
    common.add_json(parser)

    summary = "check an intensity against the theorems' conditions"
    parser = common.command(commands, "conditions", conditions, summary)
    common.add_problem(parser)
    parser.add_argument("--span", type=common.numbers, metavar="LOW,HIGH", help="of the predictor")
    common.add_json(parser)

    common.add_json(common.command(commands, "prove", prove, "rerun the computer-assisted proofs"))


def validate(arguments: argparse.Namespace) -> int:
    from .. import theory

    report = theory.validate(arguments.claims, seed=arguments.seed, progress=True)
    common.show(arguments, report.tables, report.to_dict)
    return int(not report.ok)


def conditions(arguments: argparse.Namespace) -> int:
    from .. import theory

    settings = common.settings(arguments)
    if "model" not in settings:
        raise InputError("no model is given: use --model, or a problem file")
    aside = ["criterion", "names", *QUANTITY_KEYS]
    common.name_unused(arguments, aside, "the conditions concern the intensity")
    placing = [key for key in common.PROBLEM_FLAGS if key not in ("problem", "model", *aside)]
    if arguments.span is not None:
        common.name_unused(arguments, placing, "--span gives the range of the predictor")
    elif "beta" not in settings:
        common.name_unused(arguments, placing, "without --beta the predictor has no range")
    subject = build_problem(settings) if "beta" in settings else settings["model"]
    report = theory.conditions(subject, arguments.span)
    common.show(arguments, report.tables, report.to_dict)
    return 0


def prove(arguments: argparse.Namespace) -> int:
    from .. import theory

    proofs = theory.prove()
    common.show(
        arguments,
        lambda: [table for proof in proofs for table in proof.tables()],
        lambda: {"proofs": [proof.to_dict() for proof in proofs]},
    )
    return int(not all(proof.proved for proof in proofs))
