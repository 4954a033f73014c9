"""Where the variance of a prediction is looked at, in the user's units."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array
from ...models.coded.base import Coding
from ...problem.problem import Problem
from ...regions.base import crossings
from ...regions.listed import ListedRuns

_TRIES = (2**14, 2**17, 2**20)  # more are needed where the cuts leave little
_ON_A_LINE = 201
_SLACK = 1e-12  # of the radius, by which the end of a line may lie outside


class Places:
    """Levels are only where runs may go, so predictions are judged between them too.

    Attributes:
        sample: Uniform on the region, as for the criterion I.
        extremes: Further points, mostly on the boundary, where the variance tends to be greatest.
        lines: For each factor, points along it. Other factors are at the region's centre, and
            categories at their first level. A mixture's other components keep their proportions.
    """

    def __init__(self, problem: Problem) -> None:
        whole = problem.continuous
        coding = (problem if isinstance(problem.region, ListedRuns) else whole).coding
        self.sample = coding.region.decode(_uniform(coding))
        self.extremes = coding.region.decode(coding.fixed_sample)
        center = np.append(_center(whole), np.zeros(len(problem.categories)))
        self.lines = {name: _line(whole, center, j) for j, name in enumerate(problem.names)}
        for j, (name, labels) in enumerate(problem.categories.items(), problem.k):
            self.lines[name] = np.tile(center, (len(labels), 1))
            self.lines[name][:, j] = range(len(labels))
        if not isinstance(problem.region, ListedRuns):
            self.extremes = np.vstack([self.extremes, *self.lines.values()])


def _uniform(coding: Coding) -> Array:
    for tries in _TRIES[:-1]:
        with suppress(InputError):
            return coding.region.uniform(tries)
    return coding.region.uniform(_TRIES[-1])


def _center(problem: Problem) -> Array:
    """That of a log factor is on its log scale, unless a cut is in the way."""
    center, coding = problem.region.center, problem.coding
    if not problem.log or coding.region.constraint_count or problem.region.mixtures:
        return center
    return coding.region.in_units(np.zeros(problem.k))


def _line(problem: Problem, center: Array, axis: int) -> Array:
    """From one side of the region to the other."""
    region, step = problem.region, np.eye(center.size)[axis]
    for columns, total in region.mixtures:
        if axis in columns:  # This is Cox's direction.
            step[columns] = (total * step - center)[columns] / (total - center[axis])

    def at(values: Array) -> Array:
        points = center + np.outer(values - center[axis], step)
        points[:, axis] = values  # exactly, as a limit of 0 must not be passed
        return points

    limits = at(np.array([end[axis] for end in region.whole.bounds]))
    ends = crossings(region, center[: problem.k], limits[:, : problem.k], _SLACK)[:, axis]
    spaced = np.geomspace if problem.names[axis] in problem.log else np.linspace
    return at(spaced(ends[0], ends[1], _ON_A_LINE))
