"""The optimality criteria, and the names that they answer to."""

import re
from typing import Any

from .._support.inputs import choice
from .average import AverageVariance, IntegratedVariance
from .base import Block, Covariance, Criterion, Variances
from .determinant import Determinant
from .eigenvalue import LeastEigenvalue
from .kiefer import Kiefer
from .slopes import Slopes

__all__ = ["Block", "Covariance", "Criterion", "Kiefer", "Variances"]

CriterionLike = Any  # a name, a `Criterion`, or a quantity such as `Contrast`

D = Determinant()
NAMED = {
    criterion.name: criterion
    for criterion in (D, AverageVariance(), LeastEigenvalue(), IntegratedVariance(), Slopes())
}


def as_criterion(criterion: CriterionLike) -> Criterion:
    """A criterion from its name, such as "A" or "Phi2", or itself."""
    if isinstance(criterion, Criterion):
        return criterion
    if power := re.fullmatch(r"(?:phi|φ)[-_:]?(\d+\.?\d*|\.\d+)", str(criterion).strip().lower()):
        return Kiefer(float(power[1]))
    return NAMED[choice(criterion, [*NAMED, "Phi2 (for Kiefer's p = 2)"], "criterion")]
