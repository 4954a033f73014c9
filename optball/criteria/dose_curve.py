"""The linear predictor along one factor, as a polynomial whose roots are effective doses."""

import numpy as np
from numpy.polynomial import polynomial

from .._support.errors import InputError
from .._support.inputs import Array, Mask
from ..problem.problem import Problem

_FAR = 1e12  # half ranges from the middle; a level curve's root is put there
_REAL = 1e-12  # the most imaginary part of a root that is taken for real
_ROUNDING = 1e-13  # of the greatest coefficient


class DoseCurve:
    """Along the factor `axis` through `point`, in s, which is −1 and 1 at the ends of its range.

    Attributes:
        rows: The coded terms as polynomials in s: [power, term].
        middle: With `half`, turns s into the dose, or into its logarithm if `logged`.
        guess: The s at which the problem's own β gives the predictor `target`.
    """

    def __init__(self, problem: Problem, axis: int, point: Array, target: float, name: str) -> None:
        self._coding, self._target, self._name = problem.term_coding, target, name
        self.logged = problem.names[axis] in problem.log
        shape = self._coding.region.shape
        self.middle, self.half = shape.center[axis], shape.half_widths[axis]
        degree = max(1, *(term.count(1 + axis) for term in self._coding.terms.products))
        nodes = np.linspace(-1, 1, degree + 1)
        line, scaled = np.tile(point, (degree + 1, 1)), self.middle + self.half * nodes
        line[:, axis] = np.exp(scaled) if self.logged else scaled
        self.rows = polynomial.polyfit(
            nodes, self._coding.rows(self._coding.region.encode(line)), degree
        )

        roots = polynomial.polyroots(self._gaps(problem.beta[None])[0])
        roots = roots.real[is_reached(roots)]
        if not roots.size:
            raise self.unreached("the guess")
        if np.count_nonzero(np.abs(roots) <= 1) > 1:
            raise InputError(f"several doses in the range give the {name}; narrow the range")
        self.guess = float(roots[np.abs(roots).argmin()])

    def roots(self, betas: Array) -> Array:
        """Return, for each β, the real root nearest to the guess's.

        See `is_reached` for those without.
        """
        gaps = self._gaps(betas)
        if gaps.shape[1] == 2:
            level = gaps[:, 1] == 0
            return np.where(level, _FAR, -gaps[:, 0] / np.where(level, 1, gaps[:, 1]))
        return np.array([self._nearest(polynomial.polyroots(gap)) for gap in gaps], dtype=complex)

    def rates(self, betas: Array, s: Array) -> Array:
        """Return the derivative of each β's predictor at its own s."""
        return polynomial.polyval(s, polynomial.polyder(self._gaps(betas).T), tensor=False)

    def unreached(self, under: str) -> InputError:
        return InputError(f"no design can estimate the {self._name}: under {under} no dose has it")

    def _gaps(self, betas: Array) -> Array:
        """Return the coefficients of the predictor less the target: [β, power]."""
        gaps = self._coding.betas(betas) @ self.rows.T
        gaps[np.abs(gaps) <= _ROUNDING * np.abs(gaps).max(axis=1, keepdims=True)] = 0
        gaps[:, 0] -= self._target
        return gaps

    def _nearest(self, roots: Array) -> complex:
        roots = roots[is_reached(roots)] if is_reached(roots).any() else roots
        return roots[np.abs(roots - self.guess).argmin()] if roots.size else _FAR


def is_reached(roots: Array) -> Mask:
    """Whether each is a dose. The real part of one that is not is where its curve comes nearest."""
    return (np.abs(roots.imag) < _REAL) & (np.abs(roots.real) < _FAR)
