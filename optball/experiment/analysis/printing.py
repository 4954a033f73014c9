"""A fit as printed tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._support.display import Table, counted, percent
from ...criteria.functions_of_beta import Quantity
from ...problem.summary import facts_on_model
from ..effects import CENTRED
from .doses import Dose
from .goodness import EITHER, LACK_OF_FIT, OVERDISPERSION, on_degrees

# The module of these two imports this one.
Fit = Any
EffectTest = Any

# The causes are named only in a warning, so that a glance at the output cannot mislead.
_TEST_NAMES = {
    OVERDISPERSION: "between replicates",
    LACK_OF_FIT: "about the model",
    EITHER: "test of fit",
}


def tables(fit: Fit, doses: list[Dose], quantity: Quantity | None) -> list[Table]:
    """Return all that is printed of a fit."""
    read = [[name, reading] for name, reading in fit.columns.items()]
    return [
        *([Table("How the columns were read", None, read)] if read else []),
        *_estimates_tables(fit),
        *_doses_table(fit, doses),
        *([] if quantity is None else [_quantities_table(fit, quantity)]),
        Table("", None, facts_on_model(fit.model) + _facts(fit)),
    ]


def _quantities_table(fit: Fit, quantity: Quantity) -> Table:
    rows = [[name, *(f"{x:.4g}" for x in one)] for name, one in fit.quantities(quantity).items()]
    header = ["", "estimate", "std. error", f"{percent(fit.confidence)} from", "to"]
    return Table("Functions of the parameters, by the delta method", header, rows)


def _estimates_tables(fit: Fit) -> list[Table]:
    """Lead with the tests of the effects, if those are not the coefficients themselves."""
    header = ["estimate", "std. error", f"{percent(fit.confidence)} from", "to"]
    of_tests = ["z" if fit.dispersion_degrees is None else "t", "p"]
    of_tests += [] if fit.blocks is None else ["df"]
    title = f"{fit.model.name} fit to {counted(fit.data.trials.sum(), 'run')}"
    tests = {name: _cells_of(test) for name, test in fit.effects.items()}
    for name, test in fit.effects.items() if fit.blocks is not None else ():
        tests[name].append(f"{test.degrees:.1f}")
    joint = [[f"{name}, jointly", *tests[name]] for name in fit._effects.groups]
    columns = fit.terms, fit.beta, fit.standard_errors, fit.intervals
    rows = [
        [term, f"{beta:.5g}", f"{error:.3g}", f"{low:.4g}", f"{high:.4g}"]
        for term, beta, error, (low, high) in zip(*columns, strict=True)
    ]
    if fit._effects.differ_from_beta:
        single = [[name, *tests[name]] for name in fit.terms if name in tests]
        return [
            Table(f"{title}: the effects", ["effect", *header, *of_tests], single + joint),
            Table("Its coefficients, in your units", ["term", *header], rows),
        ]
    if not tests:
        return [Table(title, ["term", *header], rows)]
    rows = [[*row, *tests.get(row[0], [""] * len(of_tests))[-len(of_tests) :]] for row in rows]
    return [Table(title, ["term", *header, *of_tests], rows + joint)]


def _doses_table(fit: Fit, doses: list[Dose]) -> list[Table]:
    if not doses:
        return []
    rows = []
    for dose in doses:
        held = [value if isinstance(value, str) else f"{value:.6g}" for value in dose.at.values()]
        figures = [f"{x:.4g}" for x in (dose.estimate, dose.standard_error, dose.low, dose.high)]
        remark = "outside the doses tried" if dose.extrapolated else ""
        if np.isnan(dose.estimate):
            remark = "no one dose gives this"
        rows.append([dose.name, *held, *figures, remark])
    ends = [f"{percent(fit.confidence)} from", "to"]
    header = ["", *doses[0].at, "estimate", "std. error", *ends, ""]
    return [Table(f"Effective {doses[0].factor}, with Fieller's intervals", header, rows)]


def _facts(fit: Fit) -> list[list[str]]:
    goodness = fit.goodness
    degrees = on_degrees(goodness.degrees)
    if fit.blocks is not None:
        facts = _facts_on_blocks(fit)
    elif fit.sigma is not None:
        explained = 1 - goodness.deviance / fit.null_deviance if fit.null_deviance else 0
        source = "as given" if fit.dispersion_degrees is None else degrees
        facts = [
            ["residual standard deviation", f"{fit.sigma:.4g} {source}"],
            ["deviance", f"{goodness.deviance:.4g}, the residual sum of squares"],
            ["R²", f"{explained:.4f}"],
        ]
    else:
        facts = [
            ["deviance", f"{goodness.deviance:.4g} {degrees}"],
            ["null deviance", f"{fit.null_deviance:.4g}, of the intercept alone"],
            ["Pearson's X²", f"{goodness.pearson:.4g}"],
            *([["dispersion", f"{fit.dispersion:.4g}"]] if fit.dispersion != 1 else []),
        ]
    if fit.sigma is None and (family := fit.model.distribution) and family.is_measurement:
        facts.append([family.spread_is_called, f"{fit.dispersion**0.5:.4g}"])
    for cause, test in goodness.tests.items():
        facts.append([_TEST_NAMES[cause], test.describe()])
    facts += [["note", CENTRED]] if fit._effects.differ_from_beta else []
    facts += [["note", note] for note in fit.notes]
    return facts + [["warning", warning] for warning in fit.warnings]


def _facts_on_blocks(fit: Fit) -> list[list[str]]:
    within = f"{fit.sigma:.4g} {on_degrees(fit.dispersion_degrees)}"
    facts = [["standard deviation within blocks", within]]
    if fit.block_variance is None:
        return [["blocks", f"{fit.blocks.count:,}, with fixed effects"], *facts]
    return [
        ["blocks", f"{fit.blocks.count:,}, with random effects, fitted by REML"],
        *facts,
        ["standard deviation between blocks", f"{fit.block_variance**0.5:.4g}"],
        ["variance ratio", f"{fit.blocks.ratio:.4g}"],
        ["df", "each test's own degrees of freedom, by Satterthwaite's rule"],
    ]


def _cells_of(test: EffectTest) -> list[str]:
    """Return a test's row. A group shows only its p-value, as its statistic is of another kind."""
    if test.estimate is None:
        return ["", "", "", "", "", f"{test.p_value:.2g}"]
    interval = f"{test.low:.4g}", f"{test.high:.4g}"
    ratio, p_value = f"{test.statistic:.2f}", f"{test.p_value:.2g}"
    return [f"{test.estimate:.5g}", f"{test.standard_error:.3g}", *interval, ratio, p_value]
