"""The bound on every design with so many runs, its proofs, and what it is used for."""

import json

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import minimize

import optball as ob
from helpers import DATA, MODELS, RECORDS, disguised, each, in_ball, logit, problem_of
from optball.checker.exact.branches import Branch, cover

MINIMAL = [row for row in RECORDS if row["runs"] == row["k"] + 1]


@each(MINIMAL)
def test_every_record_of_k_plus_1_runs_closes_and_is_proved(row):
    result = ob.exact_design(problem_of(row))
    for verdict in (
        result.exact_certificate,
        ob.certify_exact(result.problem, result, rigorous=True),
    ):
        assert verdict.optimal and verdict.bound == "sharp"
        assert row["log_det"] - 1e-9 <= verdict.upper_log_det <= result.log_det + 1e-6
    assert verdict.proved and not result.exact_certificate.proved


@each([row for row in RECORDS if row not in MINIMAL])
def test_every_record_with_more_runs_closes(row):
    result = ob.exact_design(problem_of(row), row["runs"])
    assert result.exact_certificate.optimal
    assert row["log_det"] - 1e-9 <= result.exact_certificate.upper_log_det <= result.log_det + 1e-6


def plain_log_value(problem, criterion, points):
    """log φ by the definition, on the unit ball."""
    k, rows = problem.k, np.column_stack([np.ones(len(points)), points])
    matrix = (rows.T * np.exp(problem.model.log(rows @ problem.beta))) @ rows / len(rows)
    if np.linalg.cond(matrix) > 1e12:
        return -100.0
    inverse = np.linalg.inv(matrix)
    return {
        "D": -np.linalg.slogdet(inverse)[1] / (k + 1),
        "A": -np.log(inverse.trace()),
        "I": -np.log(inverse[0, 0] + inverse[1:, 1:].trace() / (k + 2)),
        "Ds": -np.linalg.slogdet(inverse[1:, 1:])[1] / k,
        "Phi2": -np.log((inverse @ inverse).trace()) / 2,
    }[criterion]


def multi_start(problem, criterion, runs, made, rng):
    def loss(flat):
        y = flat.reshape(runs, -1)
        free = (y / np.linalg.norm(y, axis=1, keepdims=True))[:, :-1]
        return -plain_log_value(problem, criterion, np.vstack([made, free]))

    starts = rng.standard_normal((4, runs * (problem.k + 1)))
    return -min(optimize.minimize(loss, start, method="BFGS").fun for start in starts)


@pytest.mark.parametrize("seed", range(36))
def test_no_independent_search_exceeds_the_bound(seed):
    rng = np.random.default_rng(seed)
    k, criterion = int(rng.integers(1, 4)), ["D", "A", "D", "I", "Ds", "D", "Phi2"][seed % 7]
    problem = ob.Problem.canonical(MODELS[seed % 12], k, rng.uniform(-2, 2), rng.uniform(0.2, 4))
    runs, made = k + 1 + int(rng.choice([0, 0, 1, 3])), in_ball(rng, 3 * (seed % 5 == 0), k)
    if len(made):
        result = ob.augment(problem, made, runs=runs, criterion=criterion, starts=1)
        points, verdict = result.design.points, result.exact_certificate
    else:  # a poor design must give as true a bound as a good one
        points = in_ball(rng, runs, k)
        verdict = ob.certify_exact(problem, points, criterion)
    upper = plain_log_value(problem, criterion, points) - np.log(verdict.efficiency_bound)
    best = multi_start(problem, criterion, runs, made, rng)
    assert best <= upper + 1e-9
    assert upper - best < (0.02 if verdict.bound == "sharp" else 0.3)


@pytest.mark.parametrize(("k", "beta0", "beta1"), [(3, -0.2, 1), (4, 0, 10)])
def test_a_two_orbit_design_that_jittering_beats_is_refused(k, beta0, beta1):
    problem = logit(k, beta0, beta1)
    best, rival = ob.exact_design(problem), ob.exact_design(problem, method="two-orbit")
    for verdict in (rival.exact_certificate, ob.certify_exact(problem, rival, rigorous=True)):
        assert not verdict.optimal
        assert verdict.upper_log_det == pytest.approx(best.log_det, abs=1e-6)
    assert best.exact_certificate.optimal


def test_the_bound_follows_the_users_units_and_any_intensity(rng):
    for model in ("cloglog", lambda z: 1 / np.cosh(z) + np.exp(-((z - 2) ** 2))):
        result = ob.exact_design(disguised(ob.Problem.canonical(model, 3, 0.3, 3), rng))
        assert 0 <= result.exact_certificate.upper_log_det - result.log_det < 1e-6


@pytest.mark.parametrize(
    "setting", [("logit", 3, 0.1, 1), ("logit", 2, -0.68, 2), ("cloglog", 3, -5.76, 12)]
)
def test_the_gap_closes_where_two_peaks_or_two_grid_points_nearly_meet(setting):
    assert ob.exact_design(ob.Problem.canonical(*setting)).exact_certificate.optimal


def test_the_tree_does_not_grow_with_k():
    assert ob.exact_design(logit(200, -1, 3)).exact_certificate.nodes <= 25


def test_a_time_limit_leaves_a_true_bound():
    problem = logit(4, 0, 10)
    best = ob.exact_design(problem)
    verdict = ob.certify_exact(problem, best, seconds=1e-9)
    assert verdict.status == "time_limit" and verdict.upper_log_det > best.log_det


@pytest.mark.parametrize(
    ("design", "settings", "message"),
    [
        (ob.Design([[1, 0], [0, 1], [-1, 0]], [0.5, 0.3, 0.2]), {}, "whole runs"),
        ([[1, 0], [0, 1]], {}, "fewer than 3 runs"),
        ([[1, 0], [0, 1], [-1, 0]], {"criterion": "E"}, "smooth"),
        ([[1, 0], [0, 1], [-1, 0]], {"criterion": "A", "rigorous": True}, "D only"),
    ],
)
def test_what_has_no_such_bound_is_refused(design, settings, message):
    with pytest.raises(ob.InputError, match=message):
        ob.certify_exact(logit(2), design, **settings)


def test_a_cover_needs_both_sides_of_every_condition():
    up, down = Branch(1, 0.5, True), Branch(1, 0.5, False)
    assert cover([[up], [down]]) and cover([[]])
    assert not any(map(cover, ([], [[up]], [[up], [Branch(1, 0.4, False)]], [[up], [down, up]])))


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    path, problem = tmp_path_factory.mktemp("proof") / "proof.json", logit(2, 0, 3)
    ob.certify_exact(problem, ob.exact_design(problem), rigorous=True).save(path)
    assert ob.verify_proof(path).optimal
    return json.loads(path.read_text())


def test_a_proof_with_any_leaf_removed_or_any_ceiling_lowered_is_rejected(proof, tmp_path):
    leaves = proof["leaves"]
    assert len(leaves) > 2
    for i, leaf in enumerate(leaves):
        lowered = {**leaf, "ceilings": [leaf["ceilings"][0] - 0.5, *leaf["ceilings"][1:]]}
        for changed in ([], [lowered], [{**leaf, "a": leaf["a"] / 2}], [{**leaf, "m": 5.0}]):
            damaged = {**proof, "leaves": leaves[:i] + changed + leaves[i + 1 :]}
            (tmp_path / "p.json").write_text(json.dumps(damaged))
            with pytest.raises(ob.ProofError):
                ob.verify_proof(tmp_path / "p.json")


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("upper_log_det", lambda value: value - 1e-5),
        ("efficiency_bound", lambda value: 1 + 1e-6),
        ("beta", lambda value: [0, 2.9, 0]),
        ("model", lambda value: "probit"),
        ("points", lambda value: (0.999 * np.array(value)).tolist()),
        ("points", lambda value: (1.001 * np.array(value)).tolist()),
    ],
)
def test_a_proof_that_claims_more_is_rejected(key, change, proof, tmp_path, cli):
    (tmp_path / "p.json").write_text(json.dumps({**proof, key: change(proof[key])}))
    status, _, errors = cli("verify", tmp_path / "p.json")
    assert status == 1 and "does not hold" in errors


@pytest.mark.parametrize("change", [{"version": 99}, {"leaves": 3}, {"beta": "x"}, {"format": ""}])
def test_a_file_that_is_no_proof_is_bad_input(change, proof, tmp_path):
    (tmp_path / "p.json").write_text(json.dumps(proof | change))
    with pytest.raises(ob.InputError):
        ob.verify_proof(tmp_path / "p.json")


def test_the_commands_say_it_in_plain_words(cli, tmp_path):
    problem, sheet = ["--model", "logit", "--beta", "0,3,0"], tmp_path / "runs.csv"
    best = "no design of 3 runs is better, to within 1e-6"
    assert best in cli("design", *problem, "-o", sheet)[1] and best in cli("compare", *problem)[1]
    assert best in cli("check", sheet, *problem, "--exact")[1]
    assert best in cli("check", sheet, *problem, "--proof", tmp_path / "p.json")[1]
    assert best in cli("verify", tmp_path / "p.json")[1]
    assert "no design of 5 runs is better" in cli("design", *problem, "--runs", 5)[1]
    by_a = cli("design", *problem, "--runs", 5, "--criterion", "A")[1]
    assert "% of the best possible 5 runs" in by_a
    assert "% of the best possible 3 runs" in cli("design", *problem, "--resolution", 0.2)[1]


def test_a_search_with_a_time_budget_ends_once_the_gap_is_closed():
    result = ob.exact_design(logit(3, -0.2, 1), seconds=600)
    assert result.status == "best_found" and "ended early" in result.notes[0]


def test_the_trees_splits_lead_a_search_to_the_best_design():
    problem = ob.Problem.canonical("cloglog", 3, -40, 50)
    blind = ob.exact_design(problem, criterion="A", starts=1)
    advised = ob.exact_design(problem, criterion="A", starts=1, seconds=600)
    assert advised.efficiency > blind.efficiency + 0.01


@pytest.mark.parametrize(("beta0", "beta1"), [(-2, 5), (-20, 40), (-212.5, 426)])
def test_the_gap_is_small_with_all_but_one_run_on_a_kink(beta0, beta1):
    result = ob.exact_design(ob.Problem.canonical("laplace", 4, beta0, beta1))
    assert result.exact_certificate.efficiency_bound > 1 - 1e-5


@pytest.mark.parametrize("k", [2, 3, 6, 10, 40])
def test_the_floor_is_the_worst_of_all_roundings(k):
    d = np.linspace(0, k - 1, 200_001)[1:-1]

    def psi(d):
        return sum((1 + x) * np.log(1 + x) - x * np.log(x + 1e-300) for x in (d, k - 1 - d))

    slope = np.log((1 + d) / d) - np.log((k - d) / (k - 1 - d))
    losses = [psi(d) + slope * (j - d) - psi(j) for j in (np.floor(d), np.ceil(d))]
    scanned = np.exp(-np.minimum(*losses).max() / (k + 1))
    assert 0 <= scanned - ob.theory.efficiency_floor(k) + 1e-12 < 1e-5


def test_the_floors_loss_falls_to_log_four_thirds():
    losses = [-(k + 1) * np.log(ob.theory.efficiency_floor(k)) for k in (2, 3, 10, 100, 10**5)]
    assert losses == sorted(losses, reverse=True) and losses[-1] == pytest.approx(np.log(4 / 3))


def test_an_atlas_stores_bounds_and_proves_the_cells_of_an_old_one(tmp_path):
    path = tmp_path / "atlas.jsonl"
    path.write_bytes((DATA / "version1/atlas.jsonl").read_bytes())
    cells = list(ob.atlas.store.load(path))
    assert ob.atlas.build(path, cells).searched == 0
    assert ob.atlas.build(path, cells, workers=1, rigorous=True).searched == len(cells)
    assert ob.atlas.build(path, cells, rigorous=True).searched == 0
    table = ob.atlas.read(path)
    assert table.proved.all() and (table.upper_log_det >= table.log_det).all()


def test_verify_says_what_it_proved_and_echoes_no_empty_claim(cli, tmp_path):
    problem, path = ob.Problem("logit", [0.25, 3, 0]), tmp_path / "p.json"
    ob.certify_exact(problem, ob.exact_design(problem), rigorous=True).save(path)
    out = cli("verify", path)[1]
    assert all(part in out for part in ("logit", "intercept = 0.25", "unit ball", "The 3 runs"))
    assert json.loads(cli("verify", path, "--json")[1])["beta"] == [0.25, 3, 0]
    path.write_text(json.dumps(json.loads(path.read_text()) | {"efficiency_bound": -5}))
    status, out, errors = cli("verify", path)
    assert (status, out) == (2, "") and "damaged" in errors


def test_four_levels_can_tie_for_best_if_the_shape_claims_inequality_is_not_strict():
    """For λ = 1/(1 + z²) and β = (0, 2, 0, 0), q·P is constant, so orthogonal rows suffice."""
    problem = ob.Problem(lambda z: 1 / (1 + z * z), [0, 2, 0, 0])

    def on_sphere(x):
        return x.reshape(4, 3) / np.linalg.norm(x.reshape(4, 3), axis=1, keepdims=True)

    def loss(x):
        u = on_sphere(x)
        return -np.linalg.slogdet(np.c_[np.ones(4), u] / np.hypot(1, 2 * u[:, :1]))[1]

    runs = on_sphere(minimize(loss, np.random.default_rng(2).normal(size=12)).x)
    assert np.diff(np.sort(runs[:, 0])).min() > 0.05
    assert ob.efficiency(problem, runs) == pytest.approx(1, abs=1e-8)
