"""A design that a route has found, as the checker sees it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from optball_solvers.protocols import Record

from .._support.inputs import Array
from ..checker.ball_information import BallInformation, information
from ..checker.certificate import Certificate, certificate
from ..criteria import Criterion
from ..problem.design import Design, Orbits
from ..problem.priors import Prior
from ..problem.problem import Problem
from .result import Duals

SINGULAR = (
    "the design is singular: its criterion is finite, but the whole model cannot be fitted to it"
)


@dataclass(frozen=True)
class Found:
    """`log_value` is log φ in canonical form, and `status` holds unless the design is optimal."""

    design: Design | Orbits
    log_det: float
    log_value: float
    certificate: Certificate
    dual: Any = (
        None  # what a certificate needs beside the design: E's matrix, or a `DualCertificate`
    )
    method: str = ""
    status: str = "not_certified"
    case: str | None = None
    binding: str | None = None
    notes: tuple[str, ...] = ()
    duals: Duals | None = None
    information: BallInformation | None = None
    least_favourable: Prior | None = None
    worst_efficiency: float | None = None
    quadrature: Prior | None = None  # the rule that the values and the certificate refer to
    history: tuple[Record, ...] = ()

    @property
    def gap(self) -> float:
        """How far the guaranteed efficiency is from 1."""
        return 1 - self.certificate.efficiency_bound


def checked(
    problem: Problem, design: Design | Orbits, criterion: Criterion, dual: Array | None = None
) -> Found:
    """Put a design for the paper's problem to the checker. `dual` is E's, in its 3×3 form."""
    info = information(problem, design)
    verdict = certificate(problem, info, criterion, dual=in_full(dual, design))
    if info is None:
        return Found(design, -math.inf, -math.inf, verdict, dual)
    values = info.log_det(problem), info.log_value(criterion)
    return Found(design, *values, verdict, dual, information=info)


def in_full(dual: Array | None, design: Design | Orbits) -> Array | None:
    """Return an invariant dual matrix, in the size of this design's information matrix."""
    if dual is None or isinstance(design, Orbits):
        return dual
    full = np.eye(design.points.shape[1] + 1) * dual[-1, -1]
    full[:2, :2] = dual[:2, :2]
    return full
