"""A bound for a constant λ and terms of second order on a ball, where cells would never end.

A rotatable optimum's sensitivity is at its peak on the whole sphere. It is a quartic in u, so split
each degree's tensor into a multiple of |u|ᵈ and a remainder. The remainder adds at most its
Frobenius norm times |u|ᵈ, and what is left is a quartic in the radius r. Remainders of the degrees
d − 2 and d often cancel on the sphere, so a part |u|²·T of the higher joins the lower one, L:

    L + r²·T = (L + T) − (1 − r²)·T.
"""

import itertools

import numpy as np
from numpy.polynomial import Polynomial

from ..._support.inputs import Array
from .cell_bounds import CellSet, term_models
from .sensitivity import GLMSensitivity
from .taylor import pairs

_MOST_FACTORS = 40  # the tensor of degree four has k⁴ entries


def radial_bound(sensitivity: GLMSensitivity) -> float:
    """Return a bound on the sensitivity, which is infinite for a problem of another kind."""
    coding, model, betas = sensitivity.coding, sensitivity.model, sensitivity.betas
    levels, slopes = coding.monomial_betas(betas)
    constant = model.constant or not slopes.any()
    second_order = coding.atoms.shape[1] <= 2
    if not (constant and second_order and coding.region.round and coding.region.k <= _MOST_FACTORS):
        return np.inf
    # With constant intensities, the sum over β is one sum of squares of linear forms in the terms.
    halves = np.sqrt(sensitivity.scaled(model.log(levels[:, None])))[..., None] * sensitivity.halves
    forms = np.asarray(np.linalg.qr(halves.reshape(-1, len(coding.counts)), mode="r"))
    images = term_models(coding, CellSet.whole(coding))[1].mapped(forms)  # exact, at this degree
    by_group = (part.T for part in (images.value, images.linear, images.quadratic))
    return max(map(_sum_of_squares, *by_group))


def _sum_of_squares(c: Array, b: Array, packed: Array) -> float:
    """Bound the sum of the squares of the functions c + bᵀu + uᵀAu, one in each row."""
    k = b.shape[1]
    a = np.zeros((len(c), k, k))
    a[:, *pairs(k)] = packed / 2
    a += a.mT
    tensors = [  # of the degrees 1 to 4
        2 * c @ b,
        b.T @ b + 2 * np.tensordot(c, a, 1),
        2 * np.tensordot(b, a, (0, 0)),
        np.tensordot(a, a, (0, 0)),
    ]
    radial = {2: np.eye(k), 4: _symmetric(np.multiply.outer(np.eye(k), np.eye(k)))}
    coefficients, rests = np.array([c @ c, 0, 0, 0, 0]), {}
    for tensor in map(_symmetric, tensors):
        unit = radial.get(tensor.ndim, np.zeros_like(tensor))
        share = (tensor * unit).sum() / max((unit**2).sum(), 1)
        coefficients[tensor.ndim], rests[tensor.ndim] = share, tensor - share * unit
    # Any T gives a bound. These factors leave the higher remainder without a trace.
    for degree, factor in ((3, 3 / (k + 2)), (4, 6 / (k + 4))):
        part = factor * np.trace(rests[degree])
        higher = rests[degree] - _symmetric(np.multiply.outer(np.eye(k), part))
        coefficients[degree - 2] += np.linalg.norm(rests[degree - 2] + part) + np.linalg.norm(part)
        coefficients[degree] += np.linalg.norm(higher) - np.linalg.norm(part)
    bound = Polynomial(coefficients)
    return float(bound(np.clip([0, 1, *bound.deriv().roots().real], 0, 1)).max())


def _symmetric(tensor: Array) -> Array:
    orders = list(itertools.permutations(range(tensor.ndim)))
    return sum((tensor.transpose(order) for order in orders), np.zeros_like(tensor)) / len(orders)
