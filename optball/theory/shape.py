"""Which of the paper's conditions an intensity meets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.display import Printable, Table, fixed, listing
from .._support.errors import InputError
from .._support.inputs import Array, finite_array
from ..models import GLM, ModelLike, as_glm
from ..problem.problem import Problem
from .signs import Signs, difference_noise, first_kink, sign_runs, turning_signs

_WIDE = (-6.0, 6.0)


@dataclass(frozen=True)
class Condition:
    """If the condition fails, `witness` holds predictors that show it, as `detail` explains."""

    statement: str
    holds: bool
    witness: tuple[float, ...] = ()
    detail: str = ""


@dataclass(frozen=True, repr=False, eq=False)
class Conditions(Printable):
    """A numerical check on a grid, not a proof. Index it by "A1" to "A5", "A2'", "A3'", "symmetry".

    `theorem` is 1, 2 or None. `mode` and `threshold` are sought beyond the range as well.
    """

    model: str
    span: tuple[float, float]
    conditions: Mapping[str, Condition]
    mode: float | None
    threshold: float | None
    theorem: int | None
    conclusion: str

    def __getitem__(self, name: str) -> Condition:
        return self.conditions[name.replace("′", "'")]

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "check": "numerical"}

    def tables(self) -> list[Table]:
        rows = [
            [name, one.statement, "holds" if one.holds else "fails", one.detail]
            for name, one in self.conditions.items()
        ]
        facts = [
            [name, "none found" if value is None else fixed(value)]
            for name, value in (("mode", self.mode), ("threshold", self.threshold))
        ]
        title = (
            f"Conditions for {self.model} on [{listing(self.span)}]: a numerical check, not a proof"
        )
        header = ["", "condition (u = 1/lambda)", "verdict", "witness"]
        return [Table(title, header, rows), Table("", None, [*facts, ["applies", self.conclusion]])]


def conditions(subject: Problem | ModelLike, span: ArrayLike | None = None) -> Conditions:
    """Check (A1) to (A5), (A2′), (A3′) and symmetry on a grid, and say which theorem applies.

    Args:
        subject: A problem, or a model.
        span: The range of the predictor: by default a problem's own, or [−6, 6] for a model.

    Returns:
        Each condition by its name, with a witness if it fails; `theorem`, `mode` and `threshold`.
        That is a numerical check, and no proof.

    Raises:
        InputError: The span is not two ascending numbers, or the problem is not the paper's.

    Examples:
        >>> report = conditions("cloglog")
        >>> report.theorem, round(report.mode, 6), round(report.threshold, 6), report["A2"].holds
        (2, 0.466011, 0.049084, False)
    """
    if isinstance(subject, Problem):
        subject.require_paper("the choice of a theorem")
        model, usual = subject.glm, subject.predictor_range
    else:
        model, usual = as_glm(subject), _WIDE
    ends = finite_array(usual if span is None else span, "the span", 1)
    if ends.size != 2 or not 1e-3 <= ends[1] - ends[0] <= 1e8:
        raise InputError("the predictor's range needs two ascending ends, 0.001 to 1e8 apart")
    low, high = ends.tolist()
    z = _grid(model, low, high)
    smooth = _smoothness(model, z)
    if not smooth.holds and not _defined(model, z).all():
        conclusion = "no theorem: the intensity is not positive"
        return Conditions(model.name, (low, high), {"A1": smooth}, None, None, None, conclusion)

    rise, turn = _slope_signs(model, z), turning_signs(model, z)
    bend = sign_runs(model.curvature, z, 1e-13 + difference_noise(model, z, 2))
    mode, threshold = _landmarks(model, low, high, rise, turn)
    found = {
        "A1": smooth,
        "A2": _pattern("lambda rises", rise, [[1]], "lambda'", z),
        "A3": _pattern("u'' is injective", turn, [[1], [-1]], "u'''", z),
        "A4": _pattern("lambda'/lambda never rises", bend, [[-1], []], "(log lambda)''", z),
        "A2'": _pattern("lambda is unimodal", rise, [[1], [-1], [1, -1]], "lambda'", z),
        "A3'": _pattern("u'' turns at most once", turn, [[1], [-1], [1, -1], [-1, 1]], "u'''", z),
        "A5": _growth(model, high),
        "symmetry": _symmetry(model, mode, z),
    }
    theorem, conclusion = _conclusion(found, rise, turn)
    return Conditions(model.name, (low, high), found, mode, threshold, theorem, conclusion)


def _grid(model: GLM, low: float, high: float) -> Array:
    """Even points; on a long range, more of them near the model's landmark."""
    if high - low <= 40:
        return np.linspace(low, high, 1000)
    anchor = np.clip(model.landmark, low, high)
    return anchor + np.sinh(np.linspace(np.arcsinh(low - anchor), np.arcsinh(high - anchor), 4000))


def _defined(model: GLM, z: Array) -> Array:
    try:
        return np.isfinite(model.log(z))
    except InputError:
        return (
            np.concatenate([_defined(model, half) for half in np.array_split(z, 2)])
            if z.size > 1
            else np.array([False])
        )


def _smoothness(model: GLM, z: Array) -> Condition:
    statement = "lambda is positive and smooth"
    if not (defined := _defined(model, z)).all():
        point = float(z[defined.argmin()])
        return Condition(statement, False, (point,), f"not positive and finite at {point:.6g}")
    if (kink := first_kink(model, z)) is not None:
        return Condition(statement, False, (kink,), f"no derivative at {fixed(kink, 4)}")
    return Condition(statement, True)


def _slope_signs(model: GLM, z: Array) -> Signs:
    return sign_runs(model.slope, z, difference_noise(model, z, 1))


def _pattern(
    statement: str, found: Signs, allowed: list[list[int]], of: str, z: Array
) -> Condition:
    if found.signs in allowed:
        return Condition(statement, True)
    if not found.signs:
        return Condition(statement, False, (float(z[0]),), f"{of} = 0 throughout")
    pairs = list(zip(found.signs, found.witnesses, strict=True))[:3]
    detail = ", ".join(f"{'>' if sign > 0 else '<'} 0 at {point:.4g}" for sign, point in pairs)
    return Condition(statement, False, tuple(found.witnesses[:3]), f"{of} {detail}")


def _landmarks(
    model: GLM, low: float, high: float, rise: Signs, turn: Signs
) -> tuple[float | None, float | None]:
    """The mode and the threshold: on the range, or else on a wider one."""
    wide = _grid(model, min(low, _WIDE[0]), max(high, _WIDE[1]))
    if _defined(model, np.append(wide, [wide[0] - 0.1, wide[-1] + 0.1])).all():
        rise = rise if rise.zeros else _slope_signs(model, wide)
        turn = turn if turn.zeros else turning_signs(model, wide)
    mode = rise.zeros[0] if rise.signs == [1, -1] else None
    return mode, turn.zeros[0] if len(turn.signs) == 2 else None


def _growth(model: GLM, high: float) -> Condition:
    """(A5), by whether u/z² still grows over the last doubling of z that can be computed."""
    z = np.geomspace(1, max(4 * high, 4096), 49)
    z = z[np.logical_and.accumulate(_defined(model, z))]
    statement = "u/z^2 grows without bound"
    if z.size < 2:
        return Condition(statement, False, (1.0,), "lambda cannot be computed beyond 1")
    logs = -model.log(z) - 2 * np.log(z)
    if logs[-1] - logs[-2] > 1e-3 or logs[-1] > 600:
        return Condition(statement, True)
    detail = f"it does not grow from {z[-2]:.4g} to {z[-1]:.4g}"
    return Condition(statement, False, (float(z[-2]), float(z[-1])), detail)


def _symmetry(model: GLM, mode: float | None, z: Array) -> Condition:
    statement = "lambda is symmetric about its mode"
    if mode is None:
        return Condition(statement, False, (float(z[0]), float(z[-1])), "there is no single mode")
    z = z[_defined(model, 2 * mode - z)]
    here, mirrored = model.log(z), model.log(2 * mode - z)
    unequal = np.abs(here - mirrored) > 1e-7 * (1 + np.abs(here))
    if not unequal.any():
        return Condition(statement, True)
    point = float(z[unequal][np.abs(np.abs(z[unequal] - mode) - 1).argmin()])
    pair = (point, 2 * mode - point)
    return Condition(statement, False, pair, f"it differs at {pair[0]:.4g} and {pair[1]:.4g}")


def _conclusion(found: Mapping[str, Condition], rise: Signs, turn: Signs) -> tuple[int | None, str]:
    holds = {name for name, one in found.items() if one.holds}
    if "A1" not in holds:
        return None, "no theorem, as (A1) fails; CVXPY finds the optimum"
    if not rise.signs:
        return None, "no theorem is needed: the intensity is constant, so a simplex is optimal"
    unique = ", with a unique solution by (A4)" if "A4" in holds else ""
    # What Theorem 1 needs of (A3) is its direction, which the printed conditions leave open.
    if rise.signs == [1] and turn.signs == [-1]:
        return 1, f"Theorem 1{unique}"
    if rise.signs == [-1] and turn.signs == [1] and "A5" not in holds:
        return 1, f"Theorem 1, mirrored{unique}"
    if {"A2'", "A3'", "A5"} <= holds:
        if len(rise.signs) == 1 and rise.signs == turn.signs:
            return 2, "Theorem 2, but not the printed case: the pole is where lambda is least"
        return 2, "Theorem 2" + (", and Lemma 1" if "symmetry" in holds else "")
    return None, "neither theorem; the checker decides, and CVXPY is the fallback"
