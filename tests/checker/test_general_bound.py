"""The bound on the sensitivity over a general region."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optball as ob
import plain
from optball.checker.general import certificate as general
from optball.checker.general.search import Peak


def random_row(rng, model, k, terms, region):
    row = {"model": model, "k": k, "terms": terms, "region": region}
    size = plain.terms(row, np.zeros((1, k))).size
    row["betas"] = (rng.normal(size=(rng.integers(1, 4), size)) * 2 / np.sqrt(size)).tolist()
    if rng.random() < 0.4:
        row["cuts"] = [rng.normal(size=(2, k)), rng.uniform(0.2, 1, 2)]
    return row


@given(
    st.sampled_from(sorted(plain.INTENSITIES)),
    st.integers(1, 3),
    st.sampled_from(["interactions", "quadratic"]),
    st.sampled_from(["ball", "box"]),
    st.integers(0, 10**6),
)
def test_no_sampled_point_exceeds_an_exhaustive_bound(model, k, terms, region, seed):
    rng = np.random.default_rng(seed)
    row = random_row(rng, model, k, terms, region)
    points = plain.sample(row, rng, 400)[:25]
    design = ob.Design(points, rng.dirichlet(np.ones(len(points))))
    verdict, at = ob.certify(plain.problem_of(row), design), plain.sensitivity(row, design)
    assert verdict.exhaustive
    assert at(plain.sample(row, rng, 20_000)).max() <= verdict.max_sensitivity * (1 + 1e-10)
    assert at(verdict.argmax[None])[0] == pytest.approx(verdict.max_sensitivity, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_cells_find_a_peak_that_the_search_missed(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    row = random_row(rng, "logit", 2, "quadratic", ["ball", "box"][seed % 2])
    row["betas"] = (6 * np.array(row["betas"])).tolist()
    design = ob.Design(plain.sample(row, rng, 200)[:30])
    monkeypatch.setattr(general, "highest", lambda s, points: Peak(s(points[:1])[0], points[0]))
    verdict = ob.certify(plain.problem_of(row), design)
    assert verdict.exhaustive
    assert verdict.max_sensitivity >= plain.highest_sensitivity(row, design, rng) * (1 - 1e-8)


def test_a_search_alone_never_says_optimal(monkeypatch):
    problem = plain.problem_of(plain.RECORDS[2])
    design = ob.optimal_design(problem).design
    monkeypatch.setattr(general, "worth_trying", lambda *_: False)
    verdict = ob.certify(problem, design)
    assert verdict.efficiency_bound > 1 - 1e-6
    assert not verdict.exhaustive and not verdict.optimal
