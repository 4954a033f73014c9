"""IPOPT's options: optball's defaults, and one reading of the user's for both bindings."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..protocols import SolverFailure

DEFAULTS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-11,
    "acceptable_tol": 1e-8,
    "max_iter": 500,
    "mu_init": 1e-3,
    # A start near a pole is meant, and no iterate may leave [−1, 1].
    "bound_push": 1e-9,
    "bound_frac": 1e-9,
    "slack_bound_push": 1e-6,
    "bound_relax_factor": 0.0,
}
# cyipopt goes by the Python type of a value, and CasADi converts it without a word, even 2.5 to 2.
# These are the options that IPOPT's manual lists as integers; its other numbers are real.
_INTEGER = re.compile(
    r".*(_iter|_iters|_print_level|_trigger|_max_history|_max_skipping|_steps|_resets)"
    r"|print_level|max_soc|soc_method|num_linear_variables|derivative_test_first_index"
    r"|watchdog_trial_iter_max|mumps_(mem_percent|permuting_scaling|pivot_order|scaling)"
)


def typed(options: Mapping[str, Any]) -> dict[str, str | int | float]:
    """The options with each value in the type that IPOPT has for it."""
    return {str(name): _typed(str(name), value) for name, value in options.items()}


def _typed(name: str, value: Any) -> str | int | float:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    if not isinstance(value, int | float):
        raise SolverFailure(f"IPOPT refused the option {name}={value!r}: give a number or text")
    if not _INTEGER.fullmatch(name):
        return float(value)
    if not float(value).is_integer():
        raise SolverFailure(f"IPOPT refused the option {name}={value!r}: it must be a whole number")
    return int(value)
