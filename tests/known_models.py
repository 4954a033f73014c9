"""Known optima of nonlinear and categorical models: the problem, the criterion and the value.

The value is log det M for D, and else the variance.
"""

import itertools

import numpy as np

import optball as ob


def nonlinear(mean, beta, **ranges):
    low, high = zip(*ranges.values(), strict=True)
    return ob.Problem(ob.Nonlinear(mean, list(beta)), beta, names=ranges, region=ob.Box(low, high))


def named(name, beta, low, high):
    return ob.Problem(name, beta, region=ob.Box([low], [high]))


def flies(low):
    model = ob.ContinuationRatio(3, without=["2:x1^2"])
    beta = [-1.935, -0.02642, 0.0003174, -9.159, 0.06386]
    return ob.Problem(model, beta, terms="quadratic", region=ob.Box([low], [200]))


SQUARE, CORNERS = ob.Box([-1, -1], [1, 1]), list(itertools.product([1, -1], repeat=2))
BISUBSTRATE = nonlinear(
    "V*x1*x2/((K1 + x1)*(K2 + x2))", {"V": 1, "K1": 1, "K2": 1}, x1=(0.1, 10), x2=(0.1, 10)
)
INHIBITION = nonlinear(
    "V*S/(Km*(1 + I/Kic) + S*(1 + I/Kiu))",
    {"V": 1.5, "Km": 5.2, "Kic": 3.4, "Kiu": 5.6},
    S=(0, 30),
    I=(0, 60),
)
BOX_LUCAS = nonlinear("a/(a - b)*(exp(-b*x) - exp(-a*x))", {"a": 0.7, "b": 0.2}, x=(0, 20))
GROWTH = nonlinear("e0 + e1*exp(x/delta)", {"e0": -0.08265, "e1": 0.08265, "delta": 85}, x=(0, 150))
LOG_DOSE = nonlinear("e0 + b*log(x + off)", {"e0": 0, "b": 0.0797, "off": 1}, x=(0, 150))
HILL = {"e0": 60, "emax": 292.856457152, "ed50": 107.14, "h": 2}
COMPARTMENT = named("one-compartment", [0.05884, 4.298, 21.8], 0, 48)
LOGISTIC = named("4pl", [-0.00404063439413062, 0.4040818550283311, 50, 10.881], 0, 150)
# The dose with an effect of 0.05 over placebo.
LOGISTIC_DOSE = "ed50 - delta*log(1/(0.05/emax + 1/(1 + exp(ed50/delta))) - 1)"

ON_A_REGION = {
    "bisubstrate, A": (BISUBSTRATE, "A", 212.8160449),
    "bisubstrate": (BISUBSTRATE, "D", -10.3659772),
    "Box and Lucas": (BOX_LUCAS, "D", -1.8067098),
    "compartment, area": (COMPARTMENT, ob.Quantity("c/ke - c/ka"), 2193.885),
    "compartment": (COMPARTMENT, "D", 7.3886924),
    "compartment, peak": (COMPARTMENT, ob.Quantity("log(ka/ke)/(ka - ke)"), 0.02813835),
    "emax": (named("emax", [0, 7 / 15, 25], 0, 150), "D", -14.9553614),
    "emax, dose": (
        named("emax", [0, 2 / 3, 25], 0, 150),
        ob.Quantity("0.2*ed50/(emax - 0.2)"),
        19400.5102041,
    ),
    "decay": (named("exponential-decay", [1, 2], 0, 5), "D", -4.7725887),
    "growth": (GROWTH, "D", -14.0864734),
    "logistic": (named("four-parameter-logistic", [0, 1, 0, 1], -12, 12), "D", -10.662142),
    "logistic, dose": (LOGISTIC, ob.Quantity(LOGISTIC_DOSE), 160050.7961153),
    "log dose": (LOG_DOSE, "D", -6.5913308),
    "Michaelis-Menten": (named("michaelis-menten", [212.68, 0.06412], 0, 1.1), "D", 11.7147607),
    "inhibition": (INHIBITION, "D", -25.106952),
    "sigmoid emax": (named("sigmoid-emax", HILL, 0, 500), "D", 2.0428441),
    "Hill": (nonlinear("e0 + emax*x^h/(ed50^h + x^h)", HILL, x=(0, 500)), "D", 2.0428441),
    "flies": (flies(0), "D", 17.8048044),
    "flies, from 80": (flies(80), "D", 14.2236608),
}

ODOUR = ob.Problem(ob.Ordinal(3), [-2.67, -0.21, -2.44, 1.09], region=SQUARE)
WINE = ob.Problem(ob.Ordinal(5), [-3.36, -0.76, 1.45, 2.99, 1.25, 0.76], region=SQUARE)
TRAUMA = ob.Problem(
    ob.Ordinal(5, proportional=False),
    [-0.865, -0.094, 0.706, 1.909, 0.113, 0.269, 0.182, 0.119],
    region=ob.Box([1], [4]),
)
ON_A_LIST = {
    "flies": (flies(80), np.arange(80, 201, 20), 14.2074878),
    "odour": (ODOUR, CORNERS, -8.0532305),
    "wine": (WINE, CORNERS, -11.642372),
    "trauma": (TRAUMA, [1, 2, 3, 4], -5.8171649),
}
ODOUR_EXACT = {3: -8.1418186, 10: -8.0684025, 40: -8.0545538, 100: -8.0533936}

# Its sixth factor has the levels −1 and 1. As an indicator it is half as large, and shifts θ.
_CLEANING = -0.94437464
_THRESHOLDS = np.array([-1.77994301, -0.05287782, 1.86852211, 2.76330779]) + _CLEANING
SURFACE = ob.Problem(
    ob.Ordinal(5),
    [*_THRESHOLDS, 0.1850442, -0.01638597, -0.03543202, -0.07060306, 0.10347917, 2 * _CLEANING],
    region=ob.Box([-25, -200, -150, -100, 0], [25, 200, 0, 0, 16]),
    categories={"cleaning": ["-1", "1"]},
)
SURFACE_LOG_DET = 19.6405635 - np.log(4)

HARD = {
    "thousandfold": named("one-compartment", [0.01, 10, 5], 0, 500),
    "two phases": nonlinear(
        "a*exp(-b*t) + c*exp(-d*t)", {"a": 1, "b": 0.002, "c": 3, "d": 2}, t=(0, 2000)
    ),
    "Hill 0.5": nonlinear("e0 + emax*x^h/(ed50^h + x^h)", HILL | {"h": 0.5}, x=(0, 500)),
    "Hill 0.3": named("sigmoid-emax", [0, 1, 5, 0.3], 0, 500),
    "mortality": named("natural-mortality", [0.1, 3, 0.7], 0, 100),
    "one hit": ob.Problem(
        ob.Nonlinear("a*(1 - exp(-b*x))", ["a", "b"], "binary"), [0.9, 2], region=ob.Box([0], [9])
    ),
    "counts": ob.Problem(
        ob.Nonlinear("michaelis-menten", response="poisson"), [9, 2], region=ob.Box([0], [50])
    ),
    "probit in the log": ob.Problem(
        ob.Nonlinear("c + (1 - c)*pnorm(a + b*log(x))", ["c", "a", "b"], "binary"),
        [0.05, -1, 1.5],
        region=ob.Box([0], [40]),
    ),
    "two Hills": nonlinear(
        "e0 + e*x^h/(k^h + x^h)*y/(m + y)",
        {"e0": 0, "e": 1, "h": 0.6, "k": 2, "m": 1},
        x=(0, 50),
        y=(0, 10),
    ),
    "multinomial": ob.Problem(ob.Multinomial(3), [0, 2, -1, 0.5, -1, 3], region=SQUARE),
    "ordinal on a disc": ob.Problem(ob.Ordinal(4, "probit"), [-1, 0, 1.5, 2, -1]),
}


def value_of(result):
    """Its log det for D, and else the log of its variance, with the sign that makes more better."""
    if result.criterion.name == "D":
        return result.log_det
    problem, design = result.problem, result.design
    rows = problem.equations.rows(problem.beta[None], design.points)[0]
    inverse = np.linalg.pinv(np.einsum("n,nri,nrj->ij", design.weights, rows, rows), rtol=1e-14)
    if result.criterion.name == "A":
        return -np.log(np.trace(inverse))
    gradient = result.criterion.source.gradients(problem, problem.beta[None]).ravel()
    return -np.log(gradient @ inverse @ gradient)
