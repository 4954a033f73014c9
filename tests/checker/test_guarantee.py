"""A guaranteed efficiency beyond three factors: by edges, by sums of squares and by cells."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optball as ob
import plain
from optball.checker.general import branch_and_bound, guarantee, quadratics, slabs
from optball.checker.general import certificate as general
from optball.checker.general.search import Peak
from optball.cli import main
from optball.engines.choice import engine_for
from optball_solvers.convex.sums_of_squares import propose

MODELS = st.sampled_from(["logit", "probit", "poisson", "cloglog", "linear"])
SEEDS = st.integers(0, 10**6)


def random_row(rng, model, k, terms, region, betas=1, cut=False):
    row = {"model": model, "k": k, "terms": terms, "region": region}
    size = plain.terms(row, np.zeros((1, k))).size
    row["betas"] = (rng.normal(size=(betas, size)) * 2 / np.sqrt(size)).tolist()
    if cut:
        row["cuts"] = [rng.normal(size=(2, k)), rng.uniform(0.3, 1, 2)]
    return row


def random_design(row, rng):
    return ob.Design(plain.sample(row, rng, 600)[:60])


def after(steps):
    """Stands for the clock."""
    count = itertools.count()
    return lambda: next(count) >= steps


def honest(*slab):
    return propose(*slab, seconds=60)


def blind(problem, design, monkeypatch):
    """A certificate whose search has found nothing, and whose bounds learn of no peak."""
    monkeypatch.setattr(general, "highest", lambda s, points: Peak(s(points[:1])[0], points[0]))
    monkeypatch.setattr(general, "worth_trying", lambda *_: False)
    monkeypatch.setattr(general, "radial_bound", lambda _: np.inf)
    for module in (slabs, branch_and_bound):
        monkeypatch.setattr(module, "higher_peak", lambda _, peak, *rest: peak)
    monkeypatch.setattr(guarantee, "_CELLS_ON_A_BOX", 3)  # so that a small box gets slabs too
    return engine_for(problem, "D").judge(design, quick=True).certificate


@settings(max_examples=12)
@given(MODELS, st.sampled_from(["ball", "box"]), st.booleans(), st.integers(1, 2), SEEDS)
def test_no_independent_search_exceeds_the_bound(model, region, cut, betas, seed):
    rng = np.random.default_rng(seed)
    row = random_row(rng, model, 4, "quadratic", region, betas, cut)
    problem, design = plain.problem_of(row), random_design(row, rng)
    with pytest.MonkeyPatch.context() as monkeypatch:
        verdict = guarantee.guaranteed(blind(problem, design, monkeypatch), honest, after(24))
    highest = plain.highest_sensitivity(row, design, rng, starts=9)
    assert 0 < verdict.guaranteed_efficiency <= problem.parameters / highest * (1 + 1e-9)


@pytest.mark.parametrize("lie", ["lower", "noise", "negative", "nothing"])
def test_a_wrong_proposal_only_loosens_the_bound(lie, monkeypatch):
    rng = np.random.default_rng(3)
    row = random_row(rng, "logit", 4, "quadratic", "ball")
    problem, design = plain.problem_of(row), random_design(row, rng)

    def lying(*slab):
        m, squares, roots, products, moments = honest(*slab)
        return {
            "lower": (0.7 * m, squares, roots, products, moments),
            "noise": (0.9 * m, rng.normal(size=squares.shape), roots, products, moments),
            "negative": (m - [1, 0, 0], squares, roots, products - 1, moments),
            "nothing": (0 * m, 0 * squares, 0 * roots, 0 * products, moments),
        }[lie]

    searched = blind(problem, design, monkeypatch)
    truth = problem.parameters / plain.highest_sensitivity(row, design, rng)
    assert guarantee.guaranteed(searched, lying, after(20)).guaranteed_efficiency <= truth
    sharp = guarantee.guaranteed(searched, honest, after(20)).guaranteed_efficiency
    assert 0.99 * truth < sharp <= truth


@pytest.mark.parametrize(("region", "betas"), [("ball", 1), ("box", 1), ("ball", 2)])
def test_more_time_tightens_it(region, betas):
    row = random_row(np.random.default_rng(1), "logit", 4, "quadratic", region, betas)
    engine = engine_for(plain.problem_of(row), "D")
    searched = engine.reference().certificate
    assert not searched.exhaustive and searched.guaranteed_efficiency is None
    figures = [
        guarantee.guaranteed(searched, honest, after(steps)).guaranteed_efficiency
        for steps in (0, 8, 40)
    ]
    assert 0 < figures[0] < figures[1] < figures[2] <= searched.efficiency_bound


@pytest.mark.parametrize("model", ["logit", "probit", "poisson"])
def test_second_order_optima_on_a_ball_of_four_factors(model):
    problem = plain.problem_of(random_row(np.random.default_rng(2), model, 4, "quadratic", "ball"))
    best = engine_for(problem, "D").reference().design
    verdict = ob.certify(problem, best, tolerance=1e-3, seconds=600)
    assert verdict.optimal and verdict.guaranteed_efficiency >= 0.999


@settings(max_examples=10)
@given(MODELS, st.integers(2, 7), SEEDS)
def test_the_edges_of_a_box_hold_the_peak(model, k, seed):
    rng = np.random.default_rng(seed)
    row = random_row(rng, model, k, "linear", "box")
    row["betas"] = (3 * np.array(row["betas"]) / (3 if model == "cloglog" else 1)).tolist()
    design = random_design(row, rng)
    verdict = ob.certify(plain.problem_of(row), design)
    assert verdict.exhaustive and verdict.guaranteed_efficiency == verdict.efficiency_bound
    assert plain.highest_sensitivity(row, design, rng, 9) <= verdict.max_sensitivity * (1 + 1e-9)
    at_the_peak = plain.sensitivity(row, design)(verdict.argmax[None])[0]
    assert at_the_peak == pytest.approx(verdict.max_sensitivity, rel=1e-6)


def test_edges_with_levels_a_category_and_a_log_factor():
    problem = ob.Problem(
        "logit",
        [0.3, 1.5, -1, 0.4, 0.8, -0.5, 0.7],
        names=list("abcd"),
        region=ob.Box([0.1, -1, -1, -1], [10, 1, 1, 1]),
        log=["a"],
        levels={"d": [-1, 0, 1]},
        categories={"g": ["u", "v"]},
        terms="~ a + b + c + d + g + b:g",
    )
    rng = np.random.default_rng(0)

    def sample(count):
        x = np.clip(rng.uniform(-2, 2, (count, 3)), -1, 1)
        discrete = rng.integers([-1, 0], 2, (count, 2))
        return np.column_stack([10 ** x[:, 0], x[:, 1:], discrete])

    def rows(points):
        a, b, c, d, g = points.T
        f = np.column_stack([1 + 0 * a, np.log(a), b, c, d, g, b * g])
        return f * np.sqrt(plain.INTENSITIES["logit"](f @ problem.beta))[:, None]

    runs, others = sample(30), rows(sample(200_000))
    highest = np.vecdot(others @ np.linalg.inv(rows(runs).T @ rows(runs) / 30), others).max()
    verdict = ob.certify(problem, runs)
    assert verdict.exhaustive and 1 <= verdict.max_sensitivity / highest * (1 + 1e-12) < 1.001


def test_a_first_order_optimum_on_a_box_of_ten_factors():
    row = random_row(np.random.default_rng(0), "logit", 10, "linear", "box")
    result = ob.optimal_design(plain.problem_of(row))
    assert result.status == "optimal" and result.certificate.guaranteed_efficiency > 0.999999


def test_a_model_with_equations_in_four_factors():
    box = ob.Box([-1] * 4, [1] * 4)
    problem = ob.Problem(ob.Multinomial(3), np.linspace(-0.5, 0.4, 10), region=box)
    design = engine_for(problem, "D").reference().design
    assert ob.certify(problem, design).guaranteed_efficiency is None
    assert ob.certify(problem, design, tolerance=0.01, seconds=600).guaranteed_efficiency >= 0.99


def test_what_rests_on_a_search_is_never_guaranteed():
    def rows(points, beta):
        return np.column_stack([np.ones(len(points)), points])[:, None]

    own = ob.Problem(ob.Information(rows, 2), [0, 1], region=ob.Box([-1], [1]))
    a_box_of_betas = ob.Problem("logit", ob.WorstCase.box([0, 1], [0.1, 1.1]))
    for problem in (own, a_box_of_betas):
        verdict = ob.certify(problem, [[-1], [1]], seconds=5)
        assert verdict.guaranteed_efficiency is None and "guaranteed       none" in str(verdict)


def test_strips_cover_what_they_part():
    row = random_row(np.random.default_rng(0), "logit", 4, "quadratic", "box", cut=True)
    coding, rng = plain.problem_of(row).coding, np.random.default_rng(1)
    v = np.column_stack([np.ones(5000), rng.uniform(-1.2, 1.2, (5000, 4))])

    def holds(strips):
        return np.einsum("ni,gij,nj->ng", v, strips.quadratics(), v).min(axis=1) >= 0

    whole = quadratics.Strips.of(coding)
    assert (holds(whole) == (plain.room(row, v[:, 1:]).min(axis=1) >= 0)).all()
    for normal in (np.eye(4)[1], np.full(4, 0.5)):
        below, above = map(holds, whole.parted(normal, 0.2, coding))
        assert ((below ^ above) == holds(whole)).all() and below.any() and above.any()


def test_check_tells_a_guarantee_from_a_search(tmp_path, capsys):
    rng = np.random.default_rng(0)
    row = random_row(rng, "logit", 5, "quadratic", "ball")
    path = tmp_path / "runs.csv"
    np.savetxt(
        path, random_design(row, rng).points, delimiter=",", header="x1,x2,x3,x4,x5", comments=""
    )
    beta = ",".join(map(str, row["betas"][0]))
    command = ["check", str(path), "--model", "logit", f"--beta={beta}", "--terms", "quadratic"]
    assert main(command) == 0
    printed = capsys.readouterr().out
    assert "from a search and not from a bound" in printed and "guaranteed       none" in printed
    assert main([*command, "--seconds", "600", "--json"]) == 0
    fields = json.loads(capsys.readouterr().out)["certificate"]
    assert fields["guaranteed_efficiency"] == pytest.approx(fields["efficiency_bound"], rel=1e-4)


@pytest.mark.parametrize("region", ["ball", "box"])
def test_four_factors_are_certified_by_default_and_no_worse_with_time(region):
    row = {"model": "probit", "k": 4, "terms": "quadratic", "region": region}
    row["betas"] = [np.random.default_rng([4, 1]).normal(size=15) * 3 / np.sqrt(15)]
    best = ob.optimal_design(plain.problem_of(row))
    assert best.status == "optimal"
    assert ob.certify(plain.problem_of(row), best.design, seconds=600).optimal
