"""The objective: a criterion as a function of a design's points and weights.

With one β it is log φ(M), and the design is locally optimal. With a prior π it is the Bayesian
Σ π·log φ. The maximin objective is the least of the log φ − offset, which has kinks. It equals the
minimum over π of the same sum, and adding |π − π₀|²/(2ρ) to that makes it smooth: the augmented
Lagrangian of Hestenes and Powell. Setting π₀ to the minimising π, again and again, leads to the
least favourable prior, where the addition vanishes.

The *sensitivity* at a point is the objective's derivative in that point's weight. Its mean over a
design is 1. By the equivalence theorem a design is optimal just when it nowhere exceeds that.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..protocols import Array, Covariance, CriterionProtocol, RegionProtocol
from .coded_model import CodedModel, RunInformation
from .matrices import in_parts, whiteners
from .support import Support

MAXIMIN_SHARPNESS = 60.0  # ρ. A larger one needs fewer updates of π₀, and is harder to maximise.


class Evaluation(NamedTuple):
    """The objective at a batch of information matrices.

    Attributes:
        value: For each design.
        gradients: Of the value, in each β's conditioned matrix.
        prior: π, which for a maximin objective is each design's own.
        scores: Each β's log φ − offset.
    """

    value: Array
    gradients: Array
    prior: Array
    scores: Array

    @property
    def above_the_least(self) -> float:
        """For one design, by how much the mean score under π exceeds the least score."""
        return float(np.vecdot(self.prior, self.scores)[0] - self.scores.min())


@dataclass(frozen=True, eq=False)
class DesignObjective:
    """It must be `conditioned` before anything is computed.

    Attributes:
        is_d: Whether the criterion is D, which has shortcuts.
        prior: The weights of the model's values of β. For a maximin objective it is π₀.
        offsets: Subtracted from each β's log φ. Only a maximin objective has them.
        fixed: Runs that are there in any case, and give M₀. Their weights sum to less than 1. A
            design's own weights sum to 1, and are scaled to what those leave.
    """

    region: RegionProtocol
    model: CodedModel
    criterion: CriterionProtocol
    is_d: bool
    prior: Array
    offsets: Array | None = None
    fixed: Support | None = None

    def conditioned(self, design: Support) -> DesignObjective:
        """Make it ready for designs that are about as informative as this one."""
        return replace(self, model=self.model.conditioned(design))

    def for_all_parameters(self) -> DesignObjective:
        """Return the mean log det of a design alone, whatever this objective is."""
        return replace(self, is_d=True, offsets=None, fixed=None)

    @property
    def is_maximin(self) -> bool:
        return self.offsets is not None

    @property
    def is_plain_d(self) -> bool:
        """Whether it is log det M for one β and runs of rank one, as in the textbooks."""
        return self.is_d and len(self.prior) == 1 and self.model.rank == 1

    @property
    def needs_rounds(self) -> bool:
        """Whether cuts, kinks or a maximin make a local search a sequence of smooth problems."""
        return bool(self.region.cut_count or self.model.has_kinks or self.is_maximin)

    @property
    def work(self) -> int:
        """About how many multiplications one point costs."""
        return len(self.prior) * self.model.rank * self.model.size**2

    @cached_property
    def free_share(self) -> float:
        """The share of the weight that is not fixed."""
        return 1.0 if self.fixed is None else 1 - float(self.fixed.weights.sum())

    @cached_property
    def fixed_information(self) -> Array | float:
        """M₀."""
        if self.fixed is None:
            return 0.0
        points, weights = self.fixed.points[None], self.fixed.weights[None]
        parts = self._parts(weights.size)
        return self.mirrored(
            sum(self.model.at(points[:, at]).total(weights[:, at]) for at in parts)
        )

    def with_fixed(self, design: Support) -> Support:
        """Return the design together with the fixed runs."""
        return (
            design if self.fixed is None else design.scaled(self.free_share).followed_by(self.fixed)
        )

    def mirrored(self, matrices: Array | int) -> Array:
        """Return the mean of these matrices and their mirror images, if the model has any."""
        signs = self.model.mirror
        return np.asarray(matrices) if signs is None else matrices * (np.outer(signs, signs) > 0)

    def information(self, runs: RunInformation, weights: Array) -> Array:
        """Return M, as [design, β, parameter, parameter]."""
        if self.fixed is None:
            return self.mirrored(runs.total(weights))
        return self.mirrored(runs.total(self.free_share * weights)) + self.fixed_information

    def evaluate(self, information: Array, centers: Array | None = None) -> Evaluation:
        """Return the objective and its gradients.

        `centers` may give each design of a maximin objective a π₀ of its own.
        """
        scores, gradients = self._under_each_beta(information)
        prior = self.prior if centers is None else centers
        if self.offsets is None:
            return Evaluation(scores @ prior, gradients * prior[:, None, None], prior, scores)
        scores, center = scores - self.offsets, prior
        excess = scores - scores.min(axis=1, keepdims=True)
        prior = _onto_simplex(center - MAXIMIN_SHARPNESS * excess)
        penalty = ((prior - center) ** 2).sum(axis=-1) / (2 * MAXIMIN_SHARPNESS)
        value = np.vecdot(prior, scores) + penalty
        return Evaluation(value, gradients * prior[..., None, None], prior, scores)

    def values(self, information: Array) -> Array:
        """Return the objective alone, which takes half the time. A maximin is not smoothed."""
        model, whitener = self.model, whiteners(information)
        log_det = self._log_det(whitener)
        if self.is_d:
            scores = log_det / self._parameters + model.log_scales
        else:
            covariance = Covariance(model.root @ whitener.mT, model.counts, log_det)
            scores = self.criterion.log_value(covariance) + model.log_scales
        return scores @ self.prior if self.offsets is None else (scores - self.offsets).min(axis=1)

    def _log_det(self, whitener: Array) -> Array:
        # The whitener is triangular, so its diagonal gives the determinant.
        log_pivots = np.log(whitener.diagonal(axis1=-2, axis2=-1))
        return self._log_det_of_basis - 2 * log_pivots @ self.model.counts

    def _under_each_beta(self, information: Array) -> tuple[Array, Array]:
        """Return log φ, and its gradient in the conditioned M."""
        model, whitener = self.model, whiteners(information)
        log_det = self._log_det(whitener)
        if self.is_d:  # the gradient of log det M is M⁻¹
            values = log_det / self._parameters
            gradients = whitener.mT @ (whitener * (model.counts / self._parameters)[:, None])
        else:
            covariance = Covariance(model.root @ whitener.mT, model.counts, log_det)
            values = self.criterion.log_value(covariance)
            whitened = self.criterion.sensitivity(covariance) * model.counts
            gradients = whitener.mT @ whitened @ whitener
        return values + model.log_scales, gradients

    @cached_property
    def _parameters(self) -> float:
        return float(self.model.counts.sum())

    @cached_property
    def _log_det_of_basis(self) -> float:
        """What conditioning takes from log det M."""
        return float(-2 * np.log(np.abs(self.model.root.diagonal())) @ self.model.counts)

    def at(self, design: Support) -> Evaluation:
        """Return the evaluation for a batch of this one design."""
        runs = self.model.at(design.points[None])
        return self.evaluate(self.information(runs, design.weights[None]))

    def value(self, design: Support) -> float:
        """Return the objective itself, with a maximin not smoothed."""
        evaluation = self.at(design)
        return float(evaluation.scores.min() if self.is_maximin else evaluation.value[0])

    def sensitivity(self, gradients: Array, points: Array) -> Array:
        """Return the sensitivity at each point, for the design that has these gradients."""
        parts = (self.model.at(points[None, at]) for at in self._parts(len(points)))
        traces = [runs.traces(gradients)[0].sum(axis=0) for runs in parts]
        return self.free_share * np.concatenate(traces)

    def sensitivity_and_gradient(
        self, runs: RunInformation, gradients: Array
    ) -> tuple[Array, Array]:
        """Return the sensitivity at the runs' points, and its gradient in their coordinates."""
        traces, by_point = runs.traces_and_gradients(gradients)
        if self.fixed is None:
            return traces, by_point
        return self.free_share * traces, self.free_share * by_point

    def _parts(self, points: int) -> list[slice]:
        return in_parts(points, self.model.floats_per_point)


def _onto_simplex(values: Array) -> Array:
    """Return the nearest weights to each row, by the sorting method of Held, Wolfe and Crowder
    (1974).
    """
    descending = -np.sort(-values)
    thresholds = (np.cumsum(descending, axis=-1) - 1) / np.arange(1, values.shape[-1] + 1)
    return np.maximum(values - thresholds.max(axis=-1, keepdims=True), 0)
