"""Tables with known roles, disguised at random, give the known fit or a question: never another."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special

import optball as ob

FACTOR_NAMES = ["dose", "Conc", "temp (C)", "A", "x1", "Menge", "feed", "N", "size", "rate", "freq"]
RESPONSE_NAMES = ["dead", "response", "y", "cracked", "count", "tot"]
TRIALS_NAMES = ["n", "total", "trials", "Anzahl"]
EXTRA_NAMES = ["z", "v2", "col", "mort", "left", "calc", "w", "score", "level", "Nr2"]
NUMBERING_NAMES = ["replicate", "run", "id", "batch", "Wdh", "Sample ID", "tank"]
LABELS = [
    ["Rr", "rr", "wild"],
    ["average", "good", "poor"],
    ["0.5", "2", "10"],
    ["f", "m"],
    ["mean", "nice"],
]
QUESTION = re.compile(r"--(names|trials|response|frequency|category|ignore|failures|event)")


def known_table(rng):
    """The factors' columns, the successes, the trials, and statsmodels' fit to them."""
    names = rng.choice(FACTOR_NAMES, rng.integers(1, 3), replace=False).tolist()
    levels = [
        np.sort(rng.choice([1, 2, 3, 5, 8, 12, 20, 35], rng.integers(3, 6), replace=False))
        for _ in names
    ]
    labels = LABELS[rng.integers(len(LABELS))] if rng.random() < 0.4 else []
    grid = pd.MultiIndex.from_product(levels + [labels] * bool(labels)).to_frame(index=False)
    grid.columns = names + ["group"] * bool(labels)
    grid = grid.loc[grid.index.repeat(rng.integers(1, 4) + (len(grid) < 5))].reset_index(drop=True)
    dummies = [grid["group"] == label for label in labels[1:]]
    rows = np.column_stack([np.ones(len(grid)), grid[names], *dummies]).astype(float)
    z = (
        (rows - rows.mean(axis=0))
        / np.maximum(np.ptp(rows, axis=0), 1)
        @ rng.normal(1, 1, rows.shape[1])
    )
    trials = rng.integers(18, 25, len(grid)) if rng.random() < 0.5 else np.full(len(grid), 20)
    if binary := rng.random() < 0.7:
        y = rng.binomial(trials, special.expit(z))
        reference = sm.GLM(np.c_[y, trials - y], rows, sm.families.Binomial()).fit()
    else:
        y = rng.poisson(np.exp(z + 2.5))
        reference = sm.GLM(y, rows, sm.families.Poisson()).fit()
    terms = ["intercept", *names, *(f"group[{label}]" for label in labels[1:])]
    return grid, y, trials if binary else None, dict(zip(terms, reference.params, strict=True))


def derived_column(rng, grid, y, trials):
    x = grid.iloc[:, 0].to_numpy(float)
    choices = [
        np.log10(x).round(3),
        x**2,
        (1 / x).round(4),
        x / 1000,
        np.sqrt(y).round(2),
        np.cumsum(y),
    ]
    if trials is not None:
        share = y / trials
        choices += [trials - y, share.round(2), (100 * share).round(1), (100 - 100 * share).round()]
        choices += [np.log((y + 0.5) / (trials - y + 0.5)).round(3), (trials / 7).round(2)]
    if grid.shape[1] > 1 and grid.columns[1] != "group":
        choices += [x * grid.iloc[:, 1], (x / grid.iloc[:, 1]).round(4)]
    return choices[rng.integers(len(choices))]


def disguised(rng, path):
    """Writes a table, and returns the model, what the user says of it, and the right fit."""
    grid, y, trials, beta = known_table(rng)
    table, said = grid.copy(), {"categories": ["group"] * ("group" in grid)}
    table[response := str(rng.choice(RESPONSE_NAMES))] = y
    if trials is not None:
        table[size := str(rng.choice(TRIALS_NAMES))] = trials
        said |= {"trials": size} if rng.random() < 0.4 else {}
    said |= {"response": response} if rng.random() < 0.6 else {}
    said |= (
        {"names": list(grid.columns.drop("group", errors="ignore"))} if rng.random() < 0.25 else {}
    )
    for name in rng.choice(EXTRA_NAMES, rng.choice(3, p=[0.5, 0.4, 0.1]), replace=False):
        table[name] = derived_column(rng, grid, y, trials)
    if rng.random() < 0.4:
        repeats = grid.groupby(list(grid)).cumcount() + 1
        table[rng.choice(NUMBERING_NAMES)] = repeats if rng.random() < 0.5 else grid.index + 1
    table = table[rng.permutation(table.columns)]
    if path.suffix == ".xlsx":
        table.to_excel(path, index=bool(rng.integers(2)), startrow=rng.integers(3))
    else:
        separator, decimal = [(",", "."), (";", ","), ("\t", ".")][rng.integers(3)]
        text = table.to_csv(index=bool(rng.integers(2)), sep=separator, decimal=decimal)
        path.write_text(
            rng.choice(["", "Trial of March\n\n"]) + text,
            encoding=rng.choice(["utf-8-sig", "utf-16"]),
        )
        said |= {"decimal": decimal}
    return "poisson" if trials is None else "logit", said, beta


@pytest.mark.parametrize("batch", range(4))
def test_the_known_fit_or_a_question(batch, tmp_path):
    fitted = 0
    for seed in range(100 * batch, 100 * batch + 100):
        path = tmp_path / ("a.csv" if seed % 8 else "a.xlsx")
        model, said, beta = disguised(np.random.default_rng(seed), path)
        try:
            estimates = ob.fit(path, model, **said).estimates
        except ob.InputError as error:
            assert QUESTION.search(str(error)), (seed, str(error))
        else:
            assert estimates == pytest.approx(beta, rel=1e-5, abs=1e-7), seed
            fitted += 1
    assert fitted >= 20  # or a reader that always asked would pass
