"""The equivalence theorem for weights on whole blocks."""

import math

import numpy as np

from ..._support.inputs import Array, frozen
from ...criteria import Criterion
from ...problem.block_space import BlockSpace
from ...problem.design import Design
from ...problem.problem import Problem
from ..certificate import Certificate, joined_scopes, quadrature_scope
from .information import blocks_of, information_of, rows_of_blocks
from .sensitivity import GLMSensitivity

_STARTS, _STARTS_PER_PARAMETER, _MOST_OWN = 60, 8, 200
_FEW_BETAS, _FEWEST_STARTS = 16, 12  # with more values of β, there are fewer starts
_FLOATS = 1_000_000  # in one working array


def block_certificate(
    problem: Problem,
    criterion: Criterion,
    design: Design,
    betas: Array,
    weights: Array,
    tolerance: float,
) -> Certificate:
    """By a scan of every block, if there are not too many, and else by a search."""
    assert problem.blocks is not None
    info, fixed = information_of(problem, design, betas), problem.blocks.are_fixed
    threshold = problem.parameters - fixed
    if not info.regular:
        return Certificate(math.inf, None, 0.0, False, threshold, tolerance)
    space = BlockSpace(problem.coding, problem.blocks)
    halves = GLMSensitivity(problem.glm, info, criterion, weights).halves

    def sensitivity(blocks: Array) -> Array:
        parts = np.array_split(blocks, 1 + blocks.size * betas.size // _FLOATS)
        rows = (rows_of_blocks(problem, space.runs_of(part), betas) for part in parts)
        images = (one.reshape(len(betas), -1, one.shape[-1]) @ halves.mT for one in rows)
        squares = np.concatenate([(one**2).sum(axis=(0, 2)) for one in images])
        return squares.reshape(len(blocks), -1).sum(axis=1)

    if exhaustive := space.can_scan(len(betas)):
        highest = space.every.take(space.every.highest(sensitivity, 1)[0])
    else:
        rng, own = np.random.default_rng(1), blocks_of(problem, design)[0]
        count = _STARTS + _STARTS_PER_PARAMETER * problem.parameters
        drawn = space.sample(max(min(count, count * _FEW_BETAS // len(betas)), _FEWEST_STARTS), rng)
        known = rng.permutation(own.reshape(len(own), -1))[:_MOST_OWN]
        highest = space.climbed(sensitivity, known, drawn)[:1]
    # The stand-in for the intercept of fixed blocks adds 1 to every block's sensitivity.
    peak = float(problem.parameters * sensitivity(highest)[0] - fixed)
    efficiency = min(threshold / peak, 1.0)
    argmax = problem.coding.region.decode(space.runs_of(highest)[0, 0])
    levels = zip(problem.categories.values(), argmax[problem.k :], strict=True)
    return Certificate(
        peak,
        frozen(argmax),
        efficiency,
        optimal=exhaustive and efficiency >= 1 - tolerance,
        threshold=threshold,
        tolerance=tolerance,
        exhaustive=exhaustive,
        levels=tuple(labels[int(index)] for labels, index in levels),
        scope=joined_scopes(
            quadrature_scope(problem),
            "whole blocks, the most sensitive of which is shown by one of its runs",
        ),
    )
