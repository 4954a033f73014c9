"""A design's information matrix in ball arithmetic, from the floats as they are stored."""

from typing import Any, NamedTuple

from flint import arb, arb_mat

from ...problem.design import Design, Orbits
from ...problem.problem import Problem
from .balls import Ball
from .intensities import intensity


class Enclosure(NamedTuple):
    """The canonical predictor and M. For orbits M is 3×3, its last entry for all k − 1 axes."""

    beta0: Ball
    beta1: Ball
    matrix: Any


def enclose(problem: Problem, design: Design | Orbits) -> Enclosure:
    """The region is exactly center + rotation·diag(semi_axes)·(the unit ball), for those floats."""
    region, k = problem.ellipsoid, problem.k
    slopes, axes = [arb(b) for b in problem.beta[1:].tolist()], region.semi_axes.tolist()
    turn = None if region.rotation is None else arb_mat(region.rotation.tolist())
    beta0 = arb(problem.beta[0]) + _dot(slopes, region.center.tolist())
    turned = slopes if turn is None else (arb_mat([slopes]) * turn).entries()
    coded = [b * a for b, a in zip(turned, axes, strict=True)]
    beta1 = arb(0) if not problem.beta[1:].any() else _dot(coded, coded).sqrt()

    if isinstance(design, Orbits):
        positions = [arb(x) for x in design.positions.tolist()]
        rows = [[arb(1), x, arb(0)][: k + 1] for x in positions]
    else:
        center = region.center.tolist()
        points = [
            [arb(x) - c for x, c in zip(p, center, strict=True)] for p in design.points.tolist()
        ]
        if turn is not None:
            points = turn.solve(arb_mat(points).transpose()).transpose().tolist()
        points = [[x / a for x, a in zip(p, axes, strict=True)] for p in points]
        if problem.beta[1:].any():
            points = _reflected(points, [b / beta1 for b in coded])
        rows = [[arb(1), *p] for p in points]

    weights = [arb(w) for w in design.weights.tolist()]
    total = sum(weights)
    masses = [
        w / total * intensity(problem.glm, beta0 + beta1 * row[1])
        for w, row in zip(weights, rows, strict=True)
    ]
    weighted = [[mass * entry for entry in row] for mass, row in zip(masses, rows, strict=True)]
    matrix = arb_mat(weighted).transpose() * arb_mat(rows)
    if isinstance(design, Orbits) and k > 1:
        matrix[2, 2] = _dot(masses, [1 - x * x for x in positions]) / (k - 1)
    return Enclosure(beta0, beta1, matrix)


def _dot(left: list[Ball], right: list[Any]) -> Ball:
    return sum((a * b for a, b in zip(left, right, strict=True)), arb(0))


def _reflected(points: list[list[Ball]], direction: list[Ball]) -> list[list[Ball]]:
    """The points under an orthogonal map that takes the unit `direction` to the first axis."""
    sign = -1 if direction[0] < 0 else 1
    normal = [sign * direction[0] + 1, *(sign * d for d in direction[1:])]
    scale = 2 / _dot(normal, normal)
    along = [scale * _dot(point, normal) for point in points]
    return [
        [sign * (a * n - x) for x, n in zip(point, normal, strict=True)]
        for a, point in zip(along, points, strict=True)
    ]
