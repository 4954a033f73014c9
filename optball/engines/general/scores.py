"""How a design fares under the values of a worst case, and which of them are the worst."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..._support.errors import NotApplicableError, SolverError
from ..._support.inputs import Array
from ...checker.general.design_information import information_of
from ...criteria import Criterion, D
from ...criteria.binding import criterion_for
from ...problem.design import Design, Orbits
from ...problem.priors import WorstCase
from ...problem.problem import Problem
from ...regions.ellipsoid import Ellipsoid
from ..ball import analytic
from ..canonical_form import discretized
from ..found import Found
from ..gate import has_orbits, reduces
from . import bayesian, default
from .coded_problem import CodedProblem

_STARTS = 24  # in a box
# A design's efficiency dips between its points, in valleys about one unit of the predictor wide.
# They are deepest on the box's edges, so the worst long edges are sampled in shorter steps.
_EDGE_STEP, _EDGES_PER_AXIS = 0.4, 2
_FEWEST_ON_AN_EDGE, _MOST_ON_AN_EDGE = 12, 200  # the lattice serves a shorter edge
_INSIDE = 24  # random points of a box, beside its lattice
_STEP = 1e-5  # of the box's side, for differences
_TOLERANCE = 1e-7
_CLOSE_BY = 0.5  # a distance between coded values of β, within which one optimum starts the other
_SEARCH = {"ftol": 1e-10, "gtol": 1e-4, "maxfun": 25}


class Scored(NamedTuple):
    """Values of β, the worst first, with the design's log φ − offset under each."""

    betas: Array
    scores: Array


class Scores:
    """For one problem and criterion. Each β's own optimum is kept."""

    def __init__(self, problem: Problem, criterion: Criterion, relative: bool) -> None:
        assert isinstance(problem.prior, WorstCase)
        self._problem, self._criterion, self._case = problem, criterion, problem.prior
        self._relative = relative
        self._optima: dict[bytes, tuple[Array, Found]] = {}

    def optimum(self, beta: Array) -> Found:
        """Return the optimum if this β were known."""
        if beta.tobytes() not in self._optima:
            beta = beta.copy()
            self._optima[beta.tobytes()] = beta, self._solved(self._problem.with_beta(beta))
        return self._optima[beta.tobytes()][1]

    def _solved(self, local: Problem) -> Found:
        criterion = criterion_for(local, self._criterion)
        if reduces(local, criterion):
            try:
                return self._in_common(local, analytic.solve(local, criterion))
            except SolverError:
                pass  # the theorems cover D, and most intensities
        elif local.k == 1 and local.basis.is_first_order and criterion is D and not local.blocks:
            with suppress(SolverError):
                return self._on_an_interval(local)
        coded = CodedProblem.of(
            local, criterion, orbits=has_orbits(local, criterion) and local.k > 1
        )
        if self._case.continuous and self._optima and not criterion.partial:
            # In a box the search asks for β after β close by, and the last optimum is a good start.
            last = next(reversed(self._optima.values()))
            step = coded.coding.betas(last[0] - local.beta)
            if not local.is_glm:  # whose parameters may be in any units
                spreads = np.ptp(self._case.betas, axis=0)
                step = step[spreads > 0] / spreads[spreads > 0]
            near = np.abs(step).sum() < _CLOSE_BY
            if near and coded.coding.mirror is None:
                coded = replace(coded, start=coded.support(last[1].design))
        return self._in_common(local, bayesian.solve(coded, default.solve, _TOLERANCE))

    def _on_an_interval(self, local: Problem) -> Found:
        """Solve by the paper's equations, as an interval is a ball however it was given."""
        if local.coding.region.cut_count:
            raise NotApplicableError("the interval is cut")
        ball = Problem(
            local.model, local.beta, region=Ellipsoid.from_bounds(*local.region.whole.bounds)
        )
        found = analytic.solve(ball, D)
        assert isinstance(found.design, Orbits)
        return replace(found, design=discretized(ball, found.design, "simplex"))

    def _in_common(self, local: Problem, found: Found) -> Found:
        """Return what was found, with its design in a form that means the same under every β."""
        if not isinstance(orbits := found.design, Orbits):
            return found
        if self._problem.slope is None:
            return replace(found, design=discretized(local, orbits, "simplex"))
        sign = self._problem.to_canonical(local.from_canonical(np.eye(1, local.k)[0]))[0]
        return replace(
            found, design=Orbits(np.copysign(1, sign) * orbits.positions, orbits.weights)
        )

    def offsets(self, betas: Array) -> Array:
        if not self._relative:
            return np.zeros(len(betas))
        return np.array([self.optimum(beta).log_value for beta in betas])

    def _log_values(self, design: Design | Orbits, betas: Array) -> Array:
        info = information_of(self._problem, design, betas, partial=self._criterion.partial)
        return info.log_values(self._criterion)

    def under(self, design: Design | Orbits, betas: Array) -> Array:
        return self._log_values(design, betas) - self.offsets(betas)

    def worst(self, design: Design | Orbits, suspects: Array | None = None) -> Scored:
        """Return all the listed values; or a box's lattice and `suspects`, with local minima from
        them.
        """
        betas = self._case.betas
        if self._case.continuous:
            low, high = self._case.source["low"], self._case.source["high"]
            inside = low + (high - low) * np.random.default_rng(0).random((_INSIDE, low.size))
            betas = np.unique(
                np.vstack([betas, inside, *([] if suspects is None else [suspects])]), axis=0
            )
            on_edges = self._on_long_edges(betas[np.argsort(self.under(design, betas))])
            betas = np.unique(np.vstack([betas, *on_edges]), axis=0)
        scores = self.under(design, betas)
        if self._case.continuous and np.isfinite(scores).all():
            minima = np.array(
                [self._descended(design, one) for one in self._valleys(betas, scores)]
            )
            scores = np.append(scores, self.under(design, minima))
            betas = np.vstack([betas, minima])
        order = np.argsort(scores)
        return Scored(betas[order], scores[order])

    def _on_long_edges(self, worst_first: Array) -> list[Array]:
        """Return values along the edges that lie next to the worst of these."""
        if not self._problem.is_glm:  # without a predictor, there is no measure of length
            return []
        low, high = self._case.source["low"], self._case.source["high"]
        corners = np.where(worst_first > (low + high) / 2, high, low)
        lengths = np.abs(self._problem.coding.betas(np.diag(high - low))).sum(axis=1)
        edges = []
        for axis in np.flatnonzero(lengths > _FEWEST_ON_AN_EDGE * _EDGE_STEP):
            along = np.arange(low.size) == axis
            starts = np.where(along, low, corners)
            first_seen = np.sort(np.unique(starts, axis=0, return_index=True)[1])
            count = min(int(lengths[axis] / _EDGE_STEP) + 1, _MOST_ON_AN_EDGE)
            for start in starts[first_seen[:_EDGES_PER_AXIS]]:
                edges.append(np.linspace(start, np.where(along, high, start), count))
        return edges

    def _valleys(self, betas: Array, scores: Array) -> Array:
        """Return the lowest of the points that are lower than their neighbours."""
        sides = self._case.source["high"] - self._case.source["low"]
        y = betas[:, sides > 0] / sides[sides > 0]
        neighbours = np.argsort(cdist(y, y), axis=1)[:, : 2 + y.shape[1]]
        (lowest,) = np.nonzero(scores <= scores[neighbours].min(axis=1))
        return betas[lowest[np.argsort(scores[lowest])[:_STARTS]]]

    def _descended(self, design: Design | Orbits, start: Array) -> Array:
        low, high = self._case.source["low"], self._case.source["high"]
        (free,) = np.nonzero(high > low)
        sides = (np.arange(low.size) == free[:, None]) * (high - low)
        steps = _STEP * np.vstack([0 * low, sides, -sides])

        def beta_at(y: Array) -> Array:
            return np.clip(low + y @ sides, low, high)

        def score(y: Array) -> tuple[float, Array]:
            # By the envelope theorem, the own optimum may be held while β moves.
            values = self._log_values(design, beta_at(y) + steps)
            if self._relative:
                held = self._log_values(self.optimum(beta_at(y)).design, beta_at(y) + steps)
                if not np.isfinite(held).all():  # a singular optimum serves its own β alone
                    held = self.offsets(beta_at(y) + steps)
                values = values - held
            return values[0], np.subtract(*values[1:].reshape(2, -1)) / (2 * _STEP)

        y = (start - low)[free] / (high - low)[free]
        end = minimize(score, y, jac=True, bounds=[(0, 1)] * free.size, options=_SEARCH)
        return beta_at(end.x)
