"""The engine for the paper's problem, whose optimum lies on orbits about the slope."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from optball_solvers.ball.search.objective import Objective
from optball_solvers.protocols import Made

from ..._support import limits
from ..._support.errors import NotApplicableError, SolverError
from ..._support.inputs import Array
from ...checker.ball_information import BallInformation, information
from ...checker.certificate import TOLERANCE
from ...problem.design import Design, Orbits
from ..base import Engine, ExactOutcome
from ..canonical_form import canonical, discretized, marginal, solver_errors, user_design
from ..efficiency import PendingEfficiency
from ..found import Found, checked
from ..requests import SearchSettings, WeightSettings
from ..result import Result
from ..search_report import describe
from . import analytic, searches

_FAR = 4  # semi-axes from the origin, from where storing a point costs more than coding it
_HARMLESS = 1e-9  # a rounding error in a point's predictor that no certificate would notice


class BallEngine(Engine):
    compared_approximate = ("analytic", "cvxpy", "ipopt")
    compared_exact = searches.COMPARED

    _reference: Found | None = None

    def reference(self) -> Found:
        self._reference = self._reference or self._automatically()
        return self._reference

    def dual_matrix(self) -> Array | None:
        """Return what a criterion without a gradient needs for a sharp certificate."""
        return None if self.criterion.smooth else self.reference().dual

    def approximate(self, settings: WeightSettings) -> Found:
        if settings.method in ("auto", "analytic"):
            automatic = settings.method == "auto"
            found = (
                self._automatically() if automatic else analytic.solve(self.problem, self.criterion)
            )
            self._reference = self._reference or found
            return found
        with solver_errors():
            return (
                self._by_cvxpy(settings) if settings.method == "cvxpy" else self._by_ipopt(settings)
            )

    def _automatically(self) -> Found:
        """Return the first certified design: by the theorems, by CVXPY, or by IPOPT.

        Its notes say why.
        """
        routes = {
            "": lambda: analytic.solve(self.problem, self.criterion),
            "CVXPY": lambda: self._by_cvxpy(WeightSettings()),
            "IPOPT": self._by_ipopt_alone,
        }
        notes: list[str] = []
        for name, route in routes.items():
            try:
                with solver_errors():
                    found = route()
                if not found.certificate.optimal:
                    raise SolverError(
                        f"{name} guaranteed an efficiency of {1 - found.gap:.7f} only"
                    )
            except SolverError as error:
                notes.append(str(error))
            else:
                why = (f"fell back to {name}, as {' and '.join(notes)}",) if notes else ()
                return replace(found, notes=why + found.notes) if why else found
        name = self.criterion.name
        raise SolverError(f"no {name}-optimal design could be certified: {'; '.join(notes)}")

    def _by_cvxpy(self, settings: WeightSettings) -> Found:
        from . import convex

        problem, criterion, options = self.problem, self.criterion, settings.options
        if settings.grid is not None:
            return convex.fixed_grid(problem, criterion, settings.grid, options)
        if settings.candidates is not None:
            dual = self.dual_matrix()
            return convex.candidate_points(problem, criterion, settings.candidates, options, dual)
        return convex.adaptive_grid(problem, criterion, options)

    def _by_ipopt(self, settings: WeightSettings) -> Found:
        from . import nonlinear

        dual = self.dual_matrix()
        return nonlinear.solve(
            self.problem, self.criterion, settings.binding, settings.options, dual
        )

    def _by_ipopt_alone(self) -> Found:
        if not self.criterion.smooth:
            raise NotApplicableError("IPOPT gives no dual matrix to certify with")
        return self._by_ipopt(WeightSettings())

    def load_solvers(self) -> None:
        from . import convex, nonlinear  # noqa: F401

    def exact(
        self, runs: int, method: str, settings: SearchSettings, made: Design | None
    ) -> ExactOutcome:
        problem, method = self.problem, "search" if method == "auto" else method
        if settings.start is not None:
            settings = replace(settings, start=problem.to_canonical(settings.start))
        guide = self.reference().design
        assert isinstance(guide, Orbits)
        fixed = None if made is None else Made(problem.to_canonical(made.points), made.counts)
        objective = Objective(canonical(problem), self.criterion, marginal(guide), runs, fixed)
        with solver_errors():
            outcome = searches.run(method, problem, self.criterion, objective, settings, made)
        points = outcome.points[np.argsort(-outcome.points[:, 0], kind="stable")]
        new, report = user_design(problem, points), describe(points, **outcome.report)
        how = method, outcome.status, outcome.binding, outcome.notes
        return ExactOutcome(new, report, *how, bounded=outcome.bounded)

    def judge(
        self, design: Design | Orbits, tolerance: float = TOLERANCE, *, quick: bool = False
    ) -> Found:
        found = checked(self.problem, design, self.criterion, self.dual_matrix())
        optimal = found.certificate.efficiency_bound >= 1 - tolerance
        verdict = replace(found.certificate, tolerance=tolerance, optimal=optimal)
        return replace(found, certificate=verdict)

    def information(self, design: Design) -> BallInformation | None:
        return information(self.problem, design)

    def log_value(self, design: Design | Orbits, known: BallInformation | None = None) -> float:
        info = known or information(self.problem, design)
        return -math.inf if info is None else info.log_value(self.criterion)

    def result(self, found: Found, **fields: Any) -> Result:
        if isinstance(orbits := found.design, Orbits) and found.certificate.optimal:
            found, fields = self._as_stored(found, orbits), {"orbits": orbits} | fields
        compared = PendingEfficiency(self.compared, found.design, found.log_value)
        own = {"efficiency": compared.value(), "_compared": compared, "_has_exact_bound": True}
        return super().result(found, **(own | fields))

    def _as_stored(self, found: Found, orbits: Orbits) -> Found:
        """Return `found`; or its points, if floats in the user's units cannot keep them optimal."""
        problem, rounding = self.problem, self.problem.region.rounding
        far = rounding > _FAR * np.finfo(float).eps
        harmless = rounding * max(1.0, problem.beta1) < _HARMLESS
        if not far or harmless or problem.k > limits.FACTORS_WITH_POINTS:
            return found
        stored = checked(
            problem, discretized(problem, orbits, "fewest"), self.criterion, found.dual
        )
        if stored.certificate.optimal:
            return found
        note = (
            "the orbits are optimal, but this far from the origin floating point cannot place "
            "their points; measure the factors from the region's centre"
        )
        return replace(
            stored, method=found.method, binding=found.binding, notes=(*found.notes, note)
        )
