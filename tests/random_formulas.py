"""Random formulas that are defined wherever their symbols are positive."""

_ANY = ["({} + {})", "({} - {})", "({} * {})", "sin({})", "cos({})", "atan({})", "tanh({})"]
_ANY += ["expit({})", "pnorm({})", "(1 - exp(-({})^2))", "({})^3", "({}/(1 + exp({})))"]
_OF_POSITIVE = ["log({})", "log10({})", "sqrt({})", "(1/{})"]
_POSITIVE = ["({} + {})", "({} * {})", "({} / {})", "exp(-{})", "({})^atan({})", "(1/(1 + {}^{}))"]


def formula(rng, names, depth, positive=False):
    if depth == 0:
        return str(rng.choice(names)) if rng.random() < 0.85 else f"{rng.uniform(0.2, 3):.2f}"
    shape = rng.choice(_POSITIVE if positive else _ANY + _OF_POSITIVE + _POSITIVE)
    parts = (formula(rng, names, depth - 1, shape not in _ANY) for _ in range(shape.count("{}")))
    return shape.format(*parts)
