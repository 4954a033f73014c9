"""What the figures of a report mean, in plain words."""

from __future__ import annotations

import numpy as np

from ..._support.display import rounded_down
from ...engines.result import Result
from ...experiment.diagnostics.results import Diagnostics
from ...experiment.power import USUAL_POWER, Power
from ...experiment.robustness import Robustness
from ...experiment.sheets import RunSheet
from ...solve.optimal import optimum_to_show

_MULTIPLES = np.geomspace(1, 100, 233)  # of the runs, 2% apart


def on_power(view: Power) -> str:
    """Speak of the weakest effect that is not guessed to be 0, under the least favourable β."""
    views = view.by_beta or (view,)
    names = list(view.effects)
    present = [j for j, name in enumerate(names) if all(one.effects[name].size for one in views)]
    if not present:
        return "Every effect is guessed to be 0, so there is none to find."
    (powers,) = view.effect_curve(np.array([view.runs]))
    weakest = min(present, key=powers.__getitem__)
    text = on_the_weakest(names[weakest], powers[weakest])
    if powers[weakest] >= USUAL_POWER:
        return text
    counts = np.ceil(_MULTIPLES * view.runs)
    enough = counts[view.effect_curve(counts)[:, present].min(axis=1) >= USUAL_POWER]
    if not enough.size:
        return f"{text} Even {_MULTIPLES[-1]:.0f} times the runs would not reach that."
    return f"{text} About {enough[0]:,.0f} runs in the same shares would reach that for every term."


def on_precision(view: Power) -> str:
    """Speak of the quantity of interest, or else of the parameter that is least well known."""
    figures = [
        (name, guess, error)
        for one in view.by_beta or (view,)
        for name, (guess, error, *_) in (one.quantities or _untested(one)).items()
        if guess
    ]
    if not figures:
        return "The table gives the precision to expect."
    name, guess, error = max(figures, key=lambda one: one[2] / abs(one[1]))
    which = name if len(figures) == 1 else f"The least precise estimate is that of {name}. It"
    return (
        f"{which} is guessed to be {guess:.4g}, and will have a standard error of about "
        f"{error:.2g}, which is {error / abs(guess):.0%} of that."
    )


def _untested(view: Power) -> dict[str, tuple[float, float]]:
    pairs = zip(view.problem.terms, view.problem.beta.tolist(), strict=True)
    return {
        name: (guess, view.standard_errors[name])
        for name, guess in pairs
        if name not in view.effects and name not in ("e0", "intercept")
    }


def on_the_weakest(name: str, power: float) -> str:
    verdict = "reaches" if power >= USUAL_POWER else "is below"
    figure = f"{power:.2f}" if abs(power - USUAL_POWER) > 0.01 else rounded_down(power, 3)
    return (
        f"The least power is {figure}, for {name}. That {verdict} the usual aim of {USUAL_POWER}."
    )


def on_a_mixture(view: Diagnostics) -> str:
    assert view.variance_by_fraction is not None
    variances = np.interp([0.5, 1], view.fractions, view.variance_by_fraction)
    typical, worst = np.sqrt(variances / view.problem.dispersion)
    return (
        "A mixture's terms cannot be varied one at a time, so their tests say little, and the runs "
        f"are judged by their predictions. Those have a standard error of typically {typical:.2f} "
        f"standard deviations of one response, and at worst about {worst:.2f}."
    )


def on_robustness(view: Robustness) -> str:
    own = view.efficiencies["this design"]
    return (
        "Each row takes another truth, and gives the efficiency against the best design for it. "
        f"The worst here is “{view.scenarios[own.argmin()]}”, at {own.min():.0%}."
    )


def on_the_certificates(result: Result, sheet: RunSheet) -> list[str]:
    """The certificates in words, and what they do not promise."""
    best, criterion = optimum_to_show(result.problem, result.criterion), result.criterion
    runs = round(result.design.counts.sum())
    counted = "" if result.added is None else ", with those already made,"
    paragraphs = [
        f"The design is judged by {criterion.describe()}. Its {runs:,} runs{counted} have an "
        f"efficiency of {rounded_down(100 * sheet.efficiency + 1e-9, 2)}%: an ideal design, which "
        f"may split runs into fractions, would need {runs * sheet.efficiency:,.1f} runs to be as "
        "precise."
    ]
    if best.certificate.optimal:
        paragraphs.append(
            "That ideal was checked over the whole region by the equivalence theorem, and nothing "
            f"beats it by more than {best.certificate.tolerance:g} in efficiency."
        )
    else:
        kind = "A bound" if best.certificate.exhaustive else "A search, which may miss something,"
        paragraphs.append(
            f"That ideal is the best found, and is not certified. {kind} puts its own efficiency "
            f"at {rounded_down(100 * best.certificate.efficiency_bound, 4)}% or more."
        )
    if best.certificate.scope:
        paragraphs[-1] += f" This refers to {best.certificate.scope}."
    if (verdict := sheet.bound(result)) is not None:
        paragraphs.append(f"Among designs of whole runs, the verdict is: {verdict}.")
    elif sheet.reserve is not None:
        paragraphs.append(
            f"The ideal is of little use at the bench, so {sheet.reserve.runs:,} of these runs "
            "serve the fit of the whole model. That share was chosen by simulation, or by you."
        )
    elif result.status != "optimal":
        paragraphs.append(
            "Among designs of whole runs, this is the best that a search found. A better one may "
            "exist, but cannot pass the ideal."
        )
    if sheet.resolution is not None and sheet.reserve is None:
        before = rounded_down(100 * result.efficiency + 1e-9, 2)
        paragraphs.append(f"Before the settings were rounded, the efficiency was {before}%.")
    return [
        *paragraphs,
        "These checks were made in floating point. They take the model, the guess and the region "
        "as given, and say nothing of whether those are right.",
    ]
