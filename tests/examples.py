"""Models and regions of a user's own, and a judge of designs that shares no code with optball."""

import numpy as np
from scipy import special

import optball as ob


def emax_rows(points, beta):
    dose = points[:, 0]
    share = dose / (beta[2] + dose)
    return np.column_stack([np.ones_like(dose), share, -beta[1] * share / (beta[2] + dose)])


def emax_derivative(points, beta):
    dose, (_, top, ed50) = points[:, 0], beta
    columns = [0 * dose, ed50 / (ed50 + dose) ** 2, -top * (ed50 - dose) / (ed50 + dose) ** 3]
    return np.column_stack(columns)[..., None]


def cumulative_logit(thresholds):
    """logit P(Y ≤ j) = θⱼ − xᵀb. Each outcome has the row ∇π/√π."""

    def rows(points, beta):
        below = special.expit(beta[:thresholds] - (points @ beta[thresholds:])[:, None])
        by_threshold = np.broadcast_to(np.eye(thresholds), (len(points), thresholds, thresholds))
        by_slope = np.broadcast_to(-points[:, None], (len(points), thresholds, points.shape[1]))
        gradients = (below * (1 - below))[..., None] * np.concatenate([by_threshold, by_slope], 2)
        chances = np.diff(below, axis=1, prepend=0, append=1)
        return np.diff(gradients, axis=1, prepend=0, append=0) / np.sqrt(chances)[..., None]

    return rows


EMAX = ob.Information(emax_rows, ["e0", "emax", "ed50"], name="emax")
DOSES = ob.Box([0], [150])
SQUARE = ob.Box([-1, -1], [1, 1])


class Lens(ob.Subregion):
    def inequalities(self, x):
        return [x[0] ** 2 - x[1] - 0.8, 0.5 * x[0] ** 2 + x[1] - 0.7]


def rows_of(problem, points, beta):
    """F at the user's points, from the model's own function."""
    if problem.equations is not None:
        return problem.equations.rows(np.array([beta]), np.asarray(points))[0]
    inputs = problem.regressors(points) if isinstance(problem.model, ob.GLM) else points
    return problem.model.rows(np.asarray(inputs, dtype=float), np.asarray(beta))


def information(problem, design, beta):
    rows = rows_of(problem, design.points, beta)
    return np.einsum("n,nri,nrj->ij", design.weights, rows, rows)


def mean_log_det(problem, design):
    weights = problem.prior.weights if problem.prior else [1]
    return np.dot(
        weights, [np.linalg.slogdet(information(problem, design, b))[1] for b in problem.betas]
    )


def d_sensitivity(problem, design, points):
    total = 0
    for weight, beta in zip(
        problem.prior.weights if problem.prior else [1], problem.betas, strict=True
    ):
        rows = rows_of(problem, points, beta)
        inverse = np.linalg.inv(information(problem, design, beta))
        total = total + weight * np.einsum("nri,ij,nrj->n", rows, inverse, rows)
    return total
