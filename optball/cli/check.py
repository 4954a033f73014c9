"""`optball check`."""

import argparse
import math
import sys
from typing import Any

import optball

from .._support import limits
from .._support.display import Table, fixed
from .._support.storage import read_bytes, require_writable
from ..checker.exact.certificate import ExactCertificate
from ..criteria import Criterion
from ..criteria.binding import criterion_for
from ..engines.choice import engine_for
from ..files.problems import build_problem
from ..files.results import stored_result
from ..files.settings import Settings, settings_from
from ..problem.design import Design
from ..problem.problem import Problem
from ..solve.judging import as_points, certify, judged
from . import common


def register(commands: common.Commands) -> None:
    parser = common.command(commands, "check", run, "judge anyone's design")
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV or xlsx table, or a JSON result")
    common.add_problem(parser)
    common.add_table_options(parser)
    common.add_json(parser)
    add = parser.add_argument
    add("--rigorous", action="store_true", help="prove the bounds in ball arithmetic")
    add("--exact", action="store_true", help="also bound every design with as many runs")
    add("--proof", metavar="FILE", help="prove that bound, and write the proof as .json")
    summary = "work this long on a guaranteed efficiency; with --exact, on that bound instead"
    add("--seconds", type=float, help=summary)
    add("--robustness", action="store_true", help="show the efficiency if beta is not as guessed")

    parser = common.command(commands, "verify", verify, "check a saved proof again")
    parser.add_argument("file", metavar="FILE", help="from optball check --proof")
    common.add_json(parser)


def verify(arguments: argparse.Namespace) -> int:
    verdict = optball.verify_proof(arguments.file)
    common.show(
        arguments,
        lambda: verdict.subject_tables() + verdict.tables(),
        lambda: verdict.to_dict() | verdict.subject_fields(),
    )
    return 0


def run(arguments: argparse.Namespace) -> int:
    settings = common.settings(arguments, _own_problem(arguments))
    problem = build_problem(settings)
    criterion = criterion_for(problem, settings["criterion"])
    design = as_points(problem, common.read_design(arguments, arguments.file, problem))
    notes = list(design.notes)
    exact = _against_exact(arguments, problem, design, criterion)
    proved = (
        certify(problem, design, criterion=criterion, rigorous=True) if arguments.rigorous else None
    )
    engine = engine_for(problem, criterion)
    found = judged(problem, design, criterion, seconds=None if exact else arguments.seconds)
    verdict, result = proved or found.certificate, engine.result(found)
    notes += found.notes
    log_det, value = result.log_det, result.efficiency
    # A dual belongs to the optimum, and says nothing of where this design is weak.
    own = found.dual is None or (
        criterion.partial and log_det > -math.inf and not found.least_favourable
    )
    next_run = verdict.argmax if own and problem.blocks is None else None
    view = (
        optball.robustness(problem, design, criterion=criterion) if arguments.robustness else None
    )

    def tables() -> list[Table]:
        facts = [
            ["criterion", criterion.describe()],
            ["points", f"{len(design):,}"],
            ["log det", f"{log_det:.10g}"],
            ["efficiency", result._relative.describe()],
        ]
        if found.worst_efficiency is not None:
            facts.append(
                ["worst", f"{fixed(found.worst_efficiency, 7)} of that beta's own optimum"]
            )
        if next_run is not None:
            run = problem.design([next_run]).tables(problem.decimals(), whole=True)[0]
            parts = list(zip(problem.columns, run.rows[0][1:], strict=False))
            place = ", ".join(f"{name} = {x}" for name, x in parts[:12])
            facts.append(["best next run", f"{place}, ..." if parts[12:] else place])
        summary = Table("Design", None, facts + [["note", note] for note in notes])
        more = [table for part in (exact, view) if part for table in part.tables()]
        return [*problem.tables(), summary, *verdict.tables(result.efficiency_range[0]), *more]

    def fields() -> dict[str, Any]:
        return {
            "criterion": criterion.name,
            "coded_factors": criterion.coded,
            "points": len(design),
            "efficiency": value,
            "efficiency_range": list(result.efficiency_range),
            "log_det": log_det,
            "worst_efficiency": found.worst_efficiency,
            "certificate": verdict.to_dict(),
            "exact_certificate": exact.to_dict() if exact else None,
            "next_run": None if next_run is None else next_run.tolist(),
            "robustness": view.to_dict() if view else None,
            "notes": notes,
        }

    common.show(arguments, tables, fields)
    return int(any(one and one.proof == "not proved" for one in (verdict, exact)))


def _against_exact(
    arguments: argparse.Namespace, problem: Problem, design: Design, criterion: Criterion
) -> ExactCertificate | None:
    if not (arguments.exact or arguments.proof):
        return None
    if arguments.proof:
        require_writable(arguments.proof, (".json",))
        common.require_distinct(arguments.proof, arguments.file, arguments.problem)
    rigorous = arguments.rigorous or bool(arguments.proof)
    verdict = optball.certify_exact(
        problem, design, criterion, rigorous=rigorous, seconds=arguments.seconds
    )
    if arguments.proof and verdict.proved:
        verdict.save(arguments.proof)
        print(f"wrote {arguments.proof}", file=sys.stderr)
    return verdict


def _own_problem(arguments: argparse.Namespace) -> Settings | None:
    """The problem that a JSON result carries, for when no other is given."""
    if arguments.problem or (arguments.model and arguments.beta):
        return None
    stored = stored_result(read_bytes(arguments.file, limits.TABLE_BYTES), arguments.file) or {}
    if "problem" not in stored:
        return None
    return {
        "criterion": stored.get("criterion", "D"),
        **settings_from(stored["problem"], arguments.file),
    }
