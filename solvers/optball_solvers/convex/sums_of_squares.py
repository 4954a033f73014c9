"""Proposing why a polynomial P of degree four stays below m(ζ) where some quadratics g are ≥ 0.

The reason has the form

    m(ζ) − P = Σ (a quadratic)² + Σ gᵢ·Σ (an affine function)² + Σ τᵢⱼ·gᵢ·gⱼ,  with τ ≥ 0,

where ζ is a quadratic in u, and m a quadratic in ζ. Among all such m, the one is sought for which
the greatest λ·m at some nodes is least. That is the dual of the moment relaxation of order two
(Lasserre, SIAM Journal on Optimization 11, 2001). Clarabel gets the moments, which are far fewer
than the entries of the Gram matrices, and its multipliers are those matrices.

A quadratic is a symmetric matrix in (1, u). Nothing here is trusted: a checker verifies the answer.
"""

import itertools

import clarabel
import numpy as np
from scipy import sparse

from ..protocols import Array

_LEAST_BOUND = 0.5  # nothing is gained by a lower one, and on an empty set there would be no least
_TOLERANCE = 1e-8


def propose(
    squares: Array,
    zeta: Array,
    constraints: Array,
    nodes: Array,
    intensities: Array,
    *,
    seconds: float,
) -> tuple[Array, ...]:
    """For P = the sum of these `squares` squared, with λ given at some `nodes` of ζ.

    Returns m's coefficients; the quadratics to be squared; for each g, the affine functions as
    columns; τ; and the mean of (1, u)·(1, u)ᵀ under the moments that were found.
    """
    moments, count = _Moments(len(zeta)), len(constraints)
    one = np.zeros_like(zeta)
    one[0, 0] = 1
    pairs = np.triu_indices(count, 1)
    affine, quadratic = _Triangle(len(zeta)), _Triangle(len(moments.basis))

    # The variables are the moments of a measure on the set, and then a weight for each node. Both
    # must give ζ the same moments up to the second.
    powers = moments.of_products(np.array([one, one, zeta]), np.array([one, zeta, zeta]))
    at_the_nodes = intensities * nodes ** np.arange(3)[:, None]
    in_the_cones = [
        moments.of_products(constraints[pairs[0]], constraints[pairs[1]]),
        *(moments.localised(g, affine) for g in constraints),
        moments.matrix(quadratic),
    ]
    rows = sparse.block_array(
        [
            [powers, -at_the_nodes],
            [None, np.ones((1, nodes.size))],
            [None, -sparse.eye_array(nodes.size)],
            [-sparse.vstack(in_the_cones), None],
        ],
        format="csc",
    )
    signs = 1 + nodes.size + pairs[0].size
    cones = [
        clarabel.ZeroConeT(3),
        clarabel.NonnegativeConeT(signs),
        *[clarabel.PSDTriangleConeT(affine.size)] * count,
        clarabel.PSDTriangleConeT(quadratic.size),
    ]
    target = moments.of_products(squares, squares).sum(axis=0)
    cost = np.concatenate([-target, np.full(nodes.size, _LEAST_BOUND)])
    solution, duals = _solved(cost, rows, np.eye(1, rows.shape[0], 3)[0], cones, seconds)

    m, of_signs, of_constraints, gram = np.split(duals, [3, 3 + signs, -quadratic.norms.size])
    products = np.zeros((count, count))
    products[pairs] = of_signs[1 + nodes.size :]
    roots = np.array([affine.root(part) for part in of_constraints.reshape(count, -1)])
    to_square = np.tensordot(quadratic.root(gram).T, moments.basis, axes=1)
    second = moments.up_to_second(solution)
    return m, to_square, roots, products, second / max(second[0, 0], _TOLERANCE)


def _solved(
    cost: Array, rows: sparse.csc_array, right: Array, cones: list, seconds: float
) -> list[Array]:
    """The variables and the multipliers, wherever Clarabel stopped."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, seconds, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    settings.chordal_decomposition_enable = False  # the moment matrices are dense
    settings.iterative_refinement_enable = False  # it doubles the time, and the checker needs none
    no_quadratic = sparse.csc_matrix((cost.size, cost.size))
    solver = clarabel.DefaultSolver(
        no_quadratic, cost, sparse.csc_matrix(rows), right, cones, settings
    )
    solution = solver.solve()
    return [np.nan_to_num(np.array(part), posinf=0, neginf=0) for part in (solution.x, solution.z)]


class _Triangle:
    """Clarabel's form of a symmetric matrix: its upper triangle by columns, with equal lengths."""

    def __init__(self, size: int) -> None:
        self.size, (self.columns, self.rows) = size, np.tril_indices(size)
        self.norms = np.where(self.rows == self.columns, 1, np.sqrt(2))

    def root(self, entries: Array) -> Array:
        """L, where L·Lᵀ is the nearest matrix that is positive semidefinite."""
        matrix = np.zeros((self.size, self.size))
        matrix[self.rows, self.columns] = entries / self.norms
        values, axes = np.linalg.eigh(matrix, UPLO="U")
        return axes * np.sqrt(np.maximum(values, 0))


class _Moments:
    """The monomials up to degree four, each as four factors from (1, u).

    Attributes:
        basis: Those up to degree two, as quadratics.
    """

    def __init__(self, size: int) -> None:
        factors = np.sort(np.indices((size,) * 4).reshape(4, -1), axis=0)
        distinct, places = np.unique(factors, axis=1, return_inverse=True)
        self._count, self._places = distinct.shape[1], places.reshape((size,) * 4)
        self._pairs = np.array(list(itertools.combinations_with_replacement(range(size), 2)))
        halves = np.eye(size)[self._pairs[:, 0], :, None] * np.eye(size)[self._pairs[:, 1], None]
        self.basis = (halves + halves.mT) / 2

    def _rows(self, values: Array, places: Array) -> sparse.csr_array:
        """Each row has these values in these places. Those in one place add up."""
        values, places = (
            part.reshape(len(part), -1) for part in np.broadcast_arrays(values, places)
        )
        row, entry = np.nonzero(values)
        entries = values[row, entry], (row, places[row, entry])
        return sparse.csr_array(entries, shape=(len(values), self._count))

    def up_to_second(self, moments: Array) -> Array:
        """The mean of (1, u)·(1, u)ᵀ."""
        return moments[self._places[0, 0]]

    def of_products(self, left: Array, right: Array) -> sparse.csr_array:
        """The coefficients of each product of two quadratics."""
        return self._rows(np.einsum("nij,nkl->nijkl", left, right), self._places)

    def localised(self, g: Array, triangle: _Triangle) -> sparse.csr_array:
        """The entries of the mean of g·(1, u)·(1, u)ᵀ."""
        places = self._places[triangle.rows, triangle.columns]
        return self._rows(triangle.norms[:, None, None] * g, places)

    def matrix(self, triangle: _Triangle) -> sparse.csr_array:
        """The entries of the mean of b·bᵀ, for the basis b."""
        factors = *self._pairs[triangle.rows].T, *self._pairs[triangle.columns].T
        return self._rows(triangle.norms, self._places[factors])
