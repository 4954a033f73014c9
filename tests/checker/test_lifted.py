"""The sharper bounds for a few runs more than parameters, and their proofs."""

import copy
import json

import numpy as np
import pytest
from scipy.optimize import minimize

import optball as ob
from helpers import DATA, disguised
from optball.checker.exact.lifted.bounds import Metric, bound_for
from optball.checker.exact.lifted.ceilings import Batch, peaks
from optball.checker.exact.lifted.cells import LEVEL, LIFT, CellCut, RunCell, children, first_cells

# For each bound, a problem that the bound on levels leaves open: model, k, beta0, beta1 and runs.
SAMPLES = {
    "null-vector": ("logit", 5, -1, 3, 7),
    "signs": ("probit", 2, 0.5, 2, 6),
    "lead-run": ("poisson", 3, 0, 1, 7),
}
MODELS = ("logit", "poisson", "probit", "cloglog", "cauchit", "laplace")


def random_case(seed):
    rng = np.random.default_rng(seed)
    k, spare = [(2, 1), (2, 2), (3, 1), (3, 2), (4, 1), (2, 3), (4, 3)][seed % 7]
    problem = ob.Problem.canonical(MODELS[seed % 6], k, rng.uniform(-2, 2), rng.uniform(0.5, 5))
    return rng, problem, k + 1 + spare


def on_sphere(y):
    return y / np.linalg.norm(y, axis=1, keepdims=True)


def plain_rows(problem, points):
    terms = np.column_stack([np.ones(len(points)), points])
    return terms * np.exp(problem.model.log(terms @ problem.beta) / 2)[:, None]


def plain_log_det(problem, points):
    rows = plain_rows(problem, points)
    return np.linalg.slogdet(rows.T @ rows / len(rows))[1]


def scores(bound, metric, t, y):
    size = bound.root_intensity(t)
    radius = size * np.sqrt(1 - t**2)
    z = np.stack(np.broadcast_arrays(size, size * t, y * bound.unit(radius)), axis=-1)
    return bound.score(((z @ metric.root) ** 2).sum(-1) + metric.rest * bound.rest(radius, y), y)


@pytest.mark.parametrize("seed", range(14))
def test_each_inequality_holds_for_any_design_and_metric(seed):
    rng, problem, runs = random_case(seed)
    bound = bound_for(problem, runs)
    points = on_sphere(rng.normal(size=(runs, problem.k)))
    t, y = points[:, 0], points[:, 1] / np.sqrt(1 - points[:, 0] ** 2)
    if bound.name == "null-vector":
        y = np.linalg.svd(plain_rows(problem, points)).U[:, -1]

    def upper(x):
        metric = Metric(x[:9].reshape(3, 3), np.exp(x[9]))
        return problem.parameters * bound.log_value(metric, scores(bound, metric, t, y).sum())

    least = minimize(upper, np.append(np.eye(3), 0), options={"maxiter": 60}).fun
    assert least >= plain_log_det(problem, points) - 1e-9
    if bound.signs:  # then (t, y) is the whole run
        assert least < plain_log_det(problem, points) + 1e-4


@pytest.mark.parametrize("seed", range(14))
def test_a_ceiling_is_the_greatest_score_of_its_cell(seed):
    rng, problem, runs = random_case(seed)
    bound = bound_for(problem, runs)
    for _ in range(5):
        t, y = np.sort(rng.uniform(-1.3, 1.3, (2, 2))).clip(-1, 1)
        y = np.sign(y) if bound.signs else y
        if t[0] == t[1]:
            continue
        metric = Metric(rng.normal(size=(3, 3)), rng.exponential())
        batch = Batch.of(bound, [(RunCell(1, 0, (t[0], y[0]), (t[1], y[1])),)])
        (ceiling,) = peaks(
            bound, batch, Metric(metric.root[None], np.array([metric.rest]))
        ).ceilings
        levels = np.sin(np.linspace(*np.arcsin(t), 401))[:, None]
        sampled = scores(bound, metric, levels, np.linspace(*y, 2 if bound.signs else 101)).max()
        assert sampled - 1e-9 <= ceiling <= sampled + 0.02


def holds(cells, points):
    """Whether these (t, y), from the highest level down, fill the cells as their ranks say."""
    ranks = np.repeat([cell.rank for cell in cells], [cell.runs for cell in cells])
    return all(
        ((points >= cell.low) & (points <= cell.high)).all(1)[ranks == cell.rank].sum() == cell.runs
        for cell in cells
    )


@pytest.mark.parametrize("lead", [None, 1, 2, 5])
def test_every_design_lies_in_exactly_one_child(lead, rng):
    for _ in range(30):
        points = np.column_stack([-np.sort(rng.uniform(-1, 1, 5)), rng.uniform(-1, 1, 5)])
        if lead:
            points[lead - 1, LIFT] = 1
        cells = first_cells(5, lead)
        for _ in range(8):
            place = int(rng.integers(len(cells)))
            axis = LEVEL if cells[place].low[LIFT] == 1 else int(rng.integers(2))
            at = rng.uniform(cells[place].low[axis], cells[place].high[axis])
            parts = children(cells, CellCut(place, axis, at), signs=False)
            (cells,) = [part for part in parts if holds(part, points)]


def test_mirror_images_are_left_out_only_while_no_cell_has_a_sign():
    first = children(first_cells(5, None), CellCut(0, LIFT, 0.0), signs=True)
    assert [cells[0].runs for cells in first] == [3, 4, 5]
    assert len(children(first_cells(5, 1), CellCut(1, LIFT, 0.0), signs=False)) == 5


@pytest.mark.parametrize("seed", range(14))
def test_no_independent_search_exceeds_the_bound_from_a_design_that_is_not_the_best(seed):
    rng, problem, runs = random_case(seed)
    best = ob.exact_design(problem, runs)
    near = on_sphere(best.design.points + 0.01 * rng.normal(size=(runs, problem.k)))
    verdict = ob.certify_exact(problem, near, seconds=1)

    def loss(flat):
        return -plain_log_det(problem, on_sphere(flat.reshape(runs, -1)))

    found = max(-minimize(loss, x).fun for x in rng.normal(size=(3, runs * problem.k)))
    assert max(found, best.log_det) <= verdict.upper_log_det + 1e-9
    assert not verdict.optimal


@pytest.fixture(scope="module", params=SAMPLES)
def proof(request, tmp_path_factory):
    *setting, runs = SAMPLES[request.param]
    problem = disguised(ob.Problem.canonical(*setting), np.random.default_rng(0))
    best, path = ob.exact_design(problem, runs), tmp_path_factory.mktemp("proof") / "proof.json"
    verdict = ob.certify_exact(problem, best, rigorous=True)
    assert verdict.proved and verdict.optimal and verdict.bound == request.param
    assert best.log_det <= verdict.upper_log_det <= best.log_det + 1e-6
    verdict.save(path)
    return json.loads(path.read_text())


def verified(document, folder):
    (folder / "proof.json").write_text(json.dumps(document))
    return ob.verify_proof(folder / "proof.json")


def test_a_saved_proof_verifies(proof, tmp_path):
    assert proof["version"] == 2 and verified(proof, tmp_path).optimal


def first_leaf(tree):
    return next(node for node in tree["nodes"] if "root" in node)


def lower_a_ceiling(tree):
    first_leaf(tree)["ceilings"][0] -= 0.9


def stretch_a_metric(tree):
    first_leaf(tree)["root"] = (3 * np.array(first_leaf(tree)["root"])).tolist()


ALTERATIONS = {
    "is not shown": [lower_a_ceiling, stretch_a_metric],
    "do not cover": [lambda tree: tree.update(nodes=tree["nodes"][:1])],
    "cuts no cell": [
        lambda tree: tree["nodes"][0].update(cell=9),
        lambda tree: tree["nodes"][0].update(at=1.5),
    ],
    "does not apply": [
        lambda tree: tree.update(bound="signs" if tree["bound"] != "signs" else "null-vector"),
        lambda tree: tree.update(lead=None if tree["lead"] else 1),
    ],
    "above the claim": [
        lambda tree: tree.update(log_scale=tree["log_scale"] + 1),
        lambda tree: first_leaf(tree).update(root=[[0] * 3] * 3),
    ],
    "needs s > 0": [lambda tree: first_leaf(tree).update(rest=-1)],
}


@pytest.mark.parametrize("reason", ALTERATIONS)
def test_an_altered_proof_is_refused(proof, reason, tmp_path):
    for alter in ALTERATIONS[reason]:
        altered = copy.deepcopy(proof)
        alter(altered["lifted"])
        with pytest.raises(ob.ProofError, match=reason):
            verified(altered, tmp_path)


def test_a_proof_that_claims_a_little_more_or_lacks_its_last_leaf_is_refused(proof, tmp_path):
    shorter = proof["lifted"] | {"nodes": proof["lifted"]["nodes"][:-1]}
    for change in ({"upper_log_det": proof["upper_log_det"] - 2e-6}, {"lifted": shorter}):
        with pytest.raises(ob.ProofError):
            verified(proof | change, tmp_path)


@pytest.mark.parametrize("nodes", [3, [3], [{"root": [1], "rest": 1, "ceilings": []}], [{}]])
def test_a_damaged_proof_is_bad_input(nodes, tmp_path):
    stored = json.loads((DATA / "version2/proof.json").read_text())
    with pytest.raises(ob.InputError, match="damaged"):
        verified(stored | {"lifted": stored["lifted"] | {"nodes": nodes}}, tmp_path)


def test_the_best_node_leads_a_poor_search_to_the_best_design():
    problem = ob.Problem.canonical("logit", 2, 0, 6)
    blind, advised = (ob.exact_design(problem, 6, starts=1, seconds=s) for s in (None, 600))
    assert advised.log_det > blind.log_det + 1e-4 and "ended early" in advised.notes[0]
    assert advised.exact_certificate.optimal and advised.exact_certificate.bound == "signs"


def test_many_runs_are_lifted_only_for_a_limit_of_time():
    problem = ob.Problem.canonical("logit", 19, -1, 3)
    best = ob.exact_design(problem, 21)
    assert (best.exact_certificate.bound, best.exact_certificate.optimal) == ("general", False)
    assert ob.certify_exact(problem, best, seconds=600).optimal


def test_a_proofs_version_may_stand_in_quotes(tmp_path):
    stored = json.loads((DATA / "version2/proof.json").read_text())
    (tmp_path / "proof.json").write_text(json.dumps(stored | {"version": "2"}))
    assert ob.verify_proof(tmp_path / "proof.json").proved
