"""The IPOPT route: free points with free weights."""

from collections.abc import Mapping
from typing import Any

from optball_solvers.approximate import singular
from optball_solvers.nonlinear import general

from ..._support import limits
from ..._support.errors import NotApplicableError
from ..ball.nonlinear import checked_binding
from .setting import Attempt, Setting


def solve(
    binding: str | None, options: Mapping[str, Any] | None, setting: Setting, aim: float
) -> Attempt:
    start = setting.start or setting.first_points(8 + 3 * len(setting.coding.counts), 2)
    start = start._replace(weights=0.999 * start.weights + 0.001 / len(start.weights))
    require_fit(setting, len(start.weights))
    objective, tried = setting.conditioned(setting.fine, start, singular.LAST[0]), []
    for one in general.optima(objective, start, setting.pool, checked_binding(binding), options):
        tried.append(one)
        if one.gap < aim or one.outcome.status in ("iteration_limit", "time_limit"):
            break
    best = max(tried, key=lambda one: (one.gap < aim, objective.value(one.design)))
    status = "not_certified" if best.outcome.status == "converged" else best.outcome.status
    designs = [best.design, singular.whole(objective, best.design)]
    return Attempt("ipopt", designs, best.prior, status=status, binding=best.outcome.binding)


def require_fit(setting: Setting, points: int) -> None:
    """Refuse what IPOPT cannot take."""
    if (model := setting.problem.model).kinks:
        raise NotApplicableError(f"IPOPT needs a smooth intensity, and {model.name} has a kink")
    what = "terms for IPOPT (points times values of beta times parameters squared)"
    size = points * len(setting.betas) * len(setting.coding.counts) ** 2
    limits.at_most(size, limits.IPOPT_TERMS, what)
