"""Lending the checker a conic solver, and saying how long it may work on a guarantee."""

from __future__ import annotations

import itertools
import time
from dataclasses import replace
from typing import Any

from ..._support.inputs import Array
from ...checker.general.guarantee import guaranteed
from ..found import Found

_STEPS = 400  # of the tree of slabs, which take up to about ten seconds
_SECONDS_FOR_A_SLAB = 60.0  # far more than one takes, so that no clock decides the result


def _proposal(*slab: Any, seconds: float = _SECONDS_FOR_A_SLAB) -> tuple[Array, ...]:
    from optball_solvers.convex.sums_of_squares import propose  # here, as it loads Clarabel

    return propose(*slab, seconds=seconds)


def by_default(found: Found) -> Found:
    """With a fixed amount of work."""
    steps = itertools.count()
    verdict = guaranteed(found.certificate, _proposal, lambda: next(steps) > _STEPS)
    return replace(found, certificate=verdict)


def until(found: Found, end: float) -> Found:
    """Up to this reading of the monotonic clock."""

    def in_time(*slab: Any) -> tuple[Array, ...]:
        return _proposal(*slab, seconds=max(end - time.monotonic(), 0))

    verdict = guaranteed(found.certificate, in_time, lambda: time.monotonic() > end)
    return replace(found, certificate=verdict)
