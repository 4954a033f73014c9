"""Branch and bound over the designs on a list of candidates.

A *node* holds the designs whose count of runs on each candidate lies between a lower and an upper
limit. The criterion φ is concave and homogeneous, so for any regular M₀ and any design of N runs

    log φ(M) ≤ log φ(M₀) + log(Σ nᵢ·sᵢ / N),

where sᵢ is candidate i's sensitivity at M₀. The right side is greatest when the runs go to the most
sensitive candidates that have room, and that bounds the node. M₀ comes from a few multiplicative
steps towards the node's best fractional counts, but the bound holds whatever M₀ is. Nothing is
taken from the search: the design under test only says which nodes are worth opening.

Welch, "Branch-and-bound search for experimental designs based on D optimality and other criteria",
Technometrics 24 (1982).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array
from ...criteria import Covariance, Criterion, D

_STEPS = 12  # multiplicative ones at each node, which starts from its parent's counts
_LIFT = 0.02  # of a run, so that a candidate which the parent had dropped can come back
_RIDGE = 1e-11  # of the even design's information. It makes every M₀ regular.
_LEAST_PIVOT, _WHITENED = 1e-140, 1e-6  # Beyond these, floating point has lost some direction.
_UNRESOLVED = (
    "the designs cannot be bounded in floating point: under this guess, too few of the candidates "
    "carry any information"
)
_RESCALINGS, _MOST_FACTOR = 3, 4.0  # that bring the counts to their total
_BATCH_WORK = 3e6  # multiplications in one step of the nodes that are opened together
_MOST_NODES_AT_ONCE = 512
_NODE_OVERHEAD = 3000  # likewise


class Ending(NamedTuple):
    upper: float  # on log φ
    nodes: int
    status: str


def _triangle(rows: Array) -> Array:
    """Return R of the rows under each β. The heavy rows go first, which keeps QR accurate."""
    order = np.argsort(-np.abs(rows).max(axis=-1), axis=-1)
    triangle = np.linalg.qr(np.take_along_axis(rows, order[..., None], axis=1), mode="r")
    if np.abs(np.linalg.diagonal(triangle)).min() < _LEAST_PIVOT:
        raise InputError(_UNRESOLVED)
    return np.asarray(triangle)


class ListBound:
    """log φ and the sensitivities for counts[node, candidate], as means under the prior.

    Args:
        rows: [β, candidate, row, parameter]. RᵀR is a run's share of M, which is per run.
        made: [β, row, parameter], likewise for all the runs already made.
    """

    def __init__(
        self, criterion: Criterion, weights: Array, rows: Array, made: Array, multiples: Array
    ) -> None:
        self._criterion, self._weights, self._multiples = criterion, weights, multiples
        # In coordinates where the even design has the identity, M loses no digits.
        betas, self.size, _, parameters = rows.shape
        even = rows.reshape(betas, -1, parameters) / math.sqrt(self.size)
        triangle = _triangle(np.concatenate([even, made], axis=1))
        self._to_coded = np.linalg.inv(triangle)
        self._log_det = 2 * np.log(np.abs(np.linalg.diagonal(triangle))).sum(axis=1)
        rows, made = rows @ self._to_coded[:, None], made @ self._to_coded
        self._each = (rows.mT @ rows).swapaxes(0, 1).reshape(self.size, -1)
        self._made = made.mT @ made
        whitened = self._each.mean(axis=0).reshape(self._made.shape) + self._made
        if not np.abs(whitened - np.eye(parameters)).max() < _WHITENED:
            raise InputError(_UNRESOLVED)
        self.power = 1.0 if criterion.name == D.name else 0.5  # which keeps the steps uphill
        self.work = self._each.size + 10 * self._made.size * parameters + _NODE_OVERHEAD

    def at(self, counts: Array) -> tuple[Array, Array, Array]:
        """log φ; each candidate's sensitivity per run; and that of all the runs already made."""
        information = (counts @ self._each).reshape(-1, *self._made.shape) + self._made
        factor = np.linalg.cholesky(information + _RIDGE * np.eye(information.shape[-1]))
        root = np.linalg.inv(factor).mT
        log_det = self._log_det + 2 * np.log(np.linalg.diagonal(factor)).sum(axis=-1)
        covariance = Covariance(self._to_coded @ root, self._multiples, log_det)
        gradients = root @ self._criterion.sensitivity(covariance) @ root.mT
        gradients = (gradients * self._weights[:, None, None]).reshape(len(counts), -1)
        values = self._criterion.log_value(covariance) @ self._weights
        sensitivities, of_made = gradients @ self._each.T, gradients @ self._made.ravel()
        return values, np.maximum(sensitivities, 0), np.maximum(of_made, 0)  # against rounding


class _Nodes(NamedTuple):
    """A row for each."""

    lower: Array
    upper: Array
    counts: Array  # fractional
    bounds: Array

    def take(self, which: slice | Array) -> _Nodes:
        return _Nodes(*(field[which] for field in self))


def branch(
    bound: ListBound,
    room: Array,
    runs: int,
    value: float,
    slack: float,
    spent: Callable[[int], str],
    value_of: Callable[[Array], float],
) -> Ending:
    """Bound log φ of all designs of so many runs, depth first.

    A node is dropped once it cannot beat the best `value` seen by more than the `slack`. `spent`
    is given the number of nodes, and names any reason to stop.

    The ridge in M₀ keeps every bound valid, but it flatters a design with little information in
    some direction. So a design that seems to lead is valued again by `value_of`, from its counts.
    """
    batch = int(np.clip(_BATCH_WORK / bound.work, 1, _MOST_NODES_AT_ONCE))
    stack = [_Nodes(0.0 * room[None], 1.0 * room[None], 1.0 * room[None], np.array([np.inf]))]
    settled, opened, status = -math.inf, 0, ""
    while stack and not status:
        nodes, values, sensitivities, of_made = _relaxed(bound, _popped(stack, batch), runs)
        opened += len(values)
        is_one_design = (nodes.lower.sum(axis=1) == runs) | (nodes.upper.sum(axis=1) == runs)
        designs = _rounded(nodes, runs)
        designs[is_one_design] = _filled(nodes.lower, nodes.upper, nodes.upper, runs)[is_one_design]
        flattered = bound.at(designs)[0]
        for place in np.argsort(-flattered):
            if flattered[place] <= value + slack:
                break
            if designs[place].any():
                value = max(value, value_of(designs[place]))
        settled = max(settled, value + slack)

        most, marginal = _greedy(nodes, sensitivities, runs)
        bounds = np.fmin(nodes.bounds, values + np.log(most + of_made + 1e-300))
        going = (bounds > settled) & ~is_one_design
        if going.any():
            spare = (most + of_made)[going] - np.exp(settled - values[going])
            nodes = nodes._replace(bounds=bounds).take(going)
            nodes = _tightened(nodes, (sensitivities - marginal[:, None])[going], spare)
            if len((children := _children(nodes, runs)).bounds):
                stack.append(children)
        status = spent(opened) if stack else "closed"
    return Ending(max([settled, *(nodes.bounds.max() for nodes in stack)]), opened, status)


def _popped(stack: list[_Nodes], count: int) -> _Nodes:
    """Up to so many of the newest."""
    parts = []
    while stack and count > 0:
        nodes = stack.pop()
        if len(nodes.bounds) > count:
            stack.append(nodes.take(slice(None, -count)))
        parts.append(nodes.take(slice(-count, None)))
        count -= len(parts[-1].bounds)
    return _Nodes(*map(np.concatenate, zip(*parts, strict=True)))


def _relaxed(bound: ListBound, nodes: _Nodes, runs: int) -> tuple[_Nodes, Array, Array, Array]:
    """The nodes with better fractional counts, and `bound.at` those."""
    counts = _within(nodes, nodes.counts + _LIFT, runs)
    for _ in range(_STEPS):
        counts = _within(nodes, counts * bound.at(counts)[1] ** bound.power, runs)
    return nodes._replace(counts=counts), *bound.at(counts)


def _within(nodes: _Nodes, wanted: Array, runs: int) -> Array:
    """A multiple of the counts that, cut off at the limits, sums to about the runs."""
    wanted = np.maximum(wanted, 1e-9 * wanted.max(axis=1, keepdims=True)) + 1e-300
    wanted = wanted * (runs / wanted.sum(axis=1, keepdims=True))
    for _ in range(_RESCALINGS):
        counts = np.clip(wanted, nodes.lower, nodes.upper)
        free = np.where(counts == wanted, counts, 0).sum(axis=1, keepdims=True)
        missing = runs - counts.sum(axis=1, keepdims=True)
        wanted = wanted * np.clip(1 + missing / (free + 1e-9), 1 / _MOST_FACTOR, _MOST_FACTOR)
    return np.clip(wanted, nodes.lower, nodes.upper)


def _filled(lower: Array, upper: Array, merits: Array, runs: int) -> Array:
    """The lower limits, with the rest of the runs on the candidates of the greatest merit."""
    order = np.argsort(-merits, axis=1)
    room = np.take_along_axis(upper - lower, order, axis=1)
    left = runs - lower.sum(axis=1, keepdims=True)
    added = np.empty_like(room)
    np.put_along_axis(added, order, np.clip(left - room.cumsum(axis=1) + room, 0, room), axis=1)
    return lower + added


def _rounded(nodes: _Nodes, runs: int) -> Array:
    """The nodes' counts by the method of largest remainders, where that gives so many runs."""
    floor = np.floor(nodes.counts)
    counts = _filled(floor, np.minimum(floor + 1, nodes.upper), nodes.counts - floor, runs)
    return counts * (counts.sum(axis=1, keepdims=True) == runs)


def _greedy(nodes: _Nodes, sensitivities: Array, runs: int) -> tuple[Array, Array]:
    """The greatest Σ nᵢ·sᵢ in each node, and the greatest sᵢ that then still has room."""
    counts = _filled(nodes.lower, nodes.upper, sensitivities, runs)
    marginal = np.where(counts < nodes.upper, sensitivities, 0).max(axis=1)
    return np.vecdot(counts, sensitivities), marginal


def _tightened(nodes: _Nodes, excess: Array, spare: Array) -> _Nodes:
    """Each run away from the greedy counts lowers Σ nᵢ·sᵢ by at least its |excess|."""
    affordable = np.floor(spare[:, None] / (np.abs(excess) + 1e-100) + 1e-9)
    upper = np.where(excess < 0, np.minimum(nodes.upper, nodes.lower + affordable), nodes.upper)
    lower = np.where(excess > 0, np.maximum(nodes.lower, nodes.upper - affordable), nodes.lower)
    return nodes._replace(lower=lower, upper=upper)


def _children(nodes: _Nodes, runs: int) -> _Nodes:
    """Split at the count that is furthest from being whole. Empty halves are left out."""
    counts = np.clip(nodes.counts, nodes.lower, nodes.upper)
    doubt = np.where(nodes.lower < nodes.upper, np.abs(counts - counts.round()), -1)
    where = np.arange(len(counts)), doubt.argmax(axis=1)
    cut = np.minimum(np.floor(counts[where]), nodes.upper[where] - 1)
    fewer, more = nodes.upper.copy(), nodes.lower.copy()
    fewer[where], more[where] = cut, cut + 1
    halves = nodes._replace(upper=fewer), nodes._replace(lower=more)
    both = _Nodes(*map(np.concatenate, zip(*halves, strict=True)))
    possible = (both.lower.sum(axis=1) <= runs) & (both.upper.sum(axis=1) >= runs)
    both = both.take(possible & (both.lower <= both.upper).all(axis=1))
    return both.take(np.argsort(both.bounds, kind="stable"))
