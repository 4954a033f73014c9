"""A result as JSON, with the problem that it answers and its run sheet."""

from typing import Any

from ..engines.result import Result
from ..files.problems import describe_problem
from ..files.results import FORMAT
from .sheets import RunSheet


def result_fields(result: Result, sheet: RunSheet | None) -> dict[str, Any]:
    problem = describe_problem(result.problem, result.criterion.source)
    return {
        "format": FORMAT,
        "version": problem.get("version", 1),
        "problem": problem,
        **result.to_dict(),
        "run_sheet": None if sheet is None else sheet.to_dict(),
    }
