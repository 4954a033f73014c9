"""One of each kind of part, on the factors a, b and c, with the information in plain NumPy."""

import itertools
from functools import cache

import numpy as np
from scipy import linalg, special

import optball as ob

NAMES = ["a", "b", "c"]
BOX = ob.Box([0.1, 0.1, 0.1], [0.8, 0.8, 0.8])
ROWS = np.column_stack(
    [np.random.default_rng(0).uniform(0.1, 0.8, (24, 2)), np.tile([0.1, 0.4, 0.8], 8)]
)


class Bowl(ob.Subregion):
    def inequalities(self, x):
        return [(x[0] - 0.45) ** 2 + 0.2 - x[1]]


class WeightedVariances(ob.Criterion):
    """A criterion of the user's own, which no rotation leaves alone."""

    name, meaning = "W", "weighted sum of the variances"

    def _root(self, covariance):
        return covariance.root * np.sqrt(np.arange(1, len(covariance.counts) + 1))[:, None]

    def log_value(self, covariance):
        return -np.log((self._root(covariance) ** 2).sum(axis=(-2, -1)))

    def sensitivity(self, covariance):
        root = self._root(covariance)
        return root.mT @ root / (root**2).sum(axis=(-2, -1), keepdims=True)


def _own_rows(points, beta):
    a, b, c = points.T
    return np.column_stack(
        [1 + 0 * a, a * np.exp(-beta[2] * c), -beta[1] * a * c * np.exp(-beta[2] * c), b**2]
    )


CURVE = "t0 + t1*a*exp(-t2*c) + t3*b^2", ["t0", "t1", "t2", "t3"]
MODELS = {
    "linear": "linear",
    "logit": "logit",
    "gamma": "gamma",
    "no intercept": "poisson",
    "curve": ob.Nonlinear(*CURVE, sigma=0.01),
    "gamma curve": ob.Nonlinear(*CURVE, response="gamma", sigma=0.01),
    "ordinal": ob.Ordinal(3),
    "multinomial": ob.Multinomial(3),
    "own model": ob.Information(_own_rows, CURVE[1]),
}
REGIONS = {
    "box": {"region": BOX},
    "ellipsoid": {"region": ob.Ellipsoid.from_bounds(BOX.low, BOX.high)},
    "cut": {"region": BOX.cut([1, 1, 1], 1.8)},
    "simplex": {"region": ob.Simplex(BOX.low, BOX.high)},
    "product": {"region": ob.Product(ob.Simplex([0.1, 0.1], [0.9, 0.9]), ob.Box([0.1], [0.8]))},
    "levels": {"levels": {name: [0.1, 0.4, 0.8] for name in NAMES}},
    "list": {"region": ob.Candidates(ROWS, at_most=2)},
    "own region": {"region": Bowl(BOX, [0.45, 0.6, 0.45])},
}
STRUCTURES = {
    "runs": None,
    "blocks": ob.Blocks(3, 0.5),
    "fixed blocks": ob.Blocks(3, None),
    "unequal plots": ob.Blocks([2, 4], 2, hard=["c"]),
}
GUESSES = {
    "guess": lambda beta: beta,
    "prior": lambda beta: ob.Prior([beta, 1.5 * beta]),
    "worst case": lambda beta: ob.WorstCase([beta, 1.5 * beta]),
}
CRITERIA = ["D", "A", "I", "Ds", "Phi2", "quantity", "trace", "own criterion"]
KINDS = MODELS, REGIONS, STRUCTURES, GUESSES, CRITERIA
OWN_CRITERION = WeightedVariances()


@cache
def problem_of(model, region, structure, guess):
    more, is_mixture = {}, region in ("simplex", "product")
    slopes = np.array([0.5, 1.0, 0.8])
    independent = {"simplex": [0, 1], "product": [0, 2]}.get(region, [0, 1, 2])
    if model == "no intercept":
        beta, more = slopes, {"terms": "~ 0 + a + b + c"}
    elif model in ("linear", "logit", "gamma"):
        beta = slopes if is_mixture else np.append(0.3, slopes)
    elif model == "ordinal":
        beta = np.append([0, 1.5], slopes[independent])
    elif model == "multinomial":
        beta = np.concatenate([[-0.5], slopes[independent], [0.5], -slopes[independent]])
    else:
        beta = np.array([1, 2, 1.5, 1.0])
    more |= REGIONS[region] | {"names": NAMES, "blocks": STRUCTURES[structure]}
    return ob.Problem(MODELS[model], GUESSES[guess](beta), **more)


def criterion_of(name, problem):
    if name == "quantity":  # This is the last slope or, in a mixture, a difference of two.
        is_scheffe = problem.is_glm and problem.region.mixtures
        return ob.Quantity("a - b" if is_scheffe else f"`{problem.terms[-1]}`")
    if name == "trace":
        return ob.Trace(np.arange(1.0, problem.parameters + 1))
    return OWN_CRITERION if name == "own criterion" else name


def covering(combinations, rng):
    """Return few of the combinations, such that each pair of parts that occurs is in one."""

    def pairs(one):
        return set(itertools.combinations(one, 2))

    lacking, chosen = set().union(*map(pairs, combinations)), []
    while lacking:
        wanted = min(lacking)
        holding = [one for one in combinations if set(wanted) <= set(one)]
        trials = [holding[i] for i in rng.permutation(len(holding))[:100]]
        chosen.append(max(trials, key=lambda one: len(pairs(one) & lacking)))
        lacking -= pairs(chosen[-1])
    return chosen


def means(model, problem, points, beta, effect=0.0):
    """Return the mean of each run, or its outcomes' chances, if its block has this effect."""
    if model in ("curve", "gamma curve", "own model"):
        a, b, c = points.T
        return (beta[0] + beta[1] * a * np.exp(-beta[2] * c) + beta[3] * b**2 + effect)[:, None]
    names = [term.removeprefix("2:") for term in problem.terms]
    x = points[:, [j for j, name in enumerate(NAMES) if name in names]]
    if model == "ordinal":
        below = special.expit(beta[:2] - (x @ beta[2:] + effect)[:, None])
        return np.diff(below, prepend=0, append=1)
    x = np.column_stack([np.ones(len(x)), x]) if "intercept" in names else x
    if model == "multinomial":
        return special.softmax(np.column_stack([0 * x[:, 0], x @ beta.reshape(2, -1).T]), axis=1)
    links = {"linear": lambda z: z, "logit": special.expit, "gamma": np.reciprocal}
    return links.get(model, np.exp)(x @ beta + effect)[:, None]


def information(model, problem, design, beta):
    """Return XᵀV⁻¹X/N, with the gradients by differences and V inverted as it is."""

    def at(change):
        return means(model, problem, design.points, beta + change[:-1], change[-1])

    mean, steps = at(np.zeros(beta.size + 1)), 1e-5 * np.eye(beta.size + 1)
    variances = {"logit": mean * (1 - mean), "gamma": mean**2, "gamma curve": mean**2}
    variance = variances.get(model, 1 if model in ("linear", "curve", "own model") else mean)
    columns = [((at(step) - at(-step)) / 2e-5 / np.sqrt(variance)).ravel() for step in steps]
    rows, loadings = np.column_stack(columns[:-1]), columns[-1]
    if problem.blocks is not None:
        labels = design.blocks.repeat(mean.shape[1])
        effects = loadings[:, None] * (labels[:, None] == np.unique(labels))
        if problem.blocks.are_fixed:
            rows = linalg.null_space(effects.T).T @ rows
        else:
            covariance = np.eye(len(rows)) + problem.blocks.ratio * effects @ effects.T
            return rows.T @ np.linalg.solve(covariance, rows) / len(design)
    return rows.T @ rows / len(design)
