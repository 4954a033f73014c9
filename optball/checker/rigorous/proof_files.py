"""From a tree to a proof, and a proof as a JSON document and back."""

import math
from dataclasses import replace
from typing import Any

from ..._support import limits
from ..._support.errors import InputError
from ..._support.inputs import finite_array, whole_number
from ..._support.storage import PathLike, require_version
from ...problem.design import Design
from ...problem.problem import Problem
from ...regions.ellipsoid import Ellipsoid
from ..exact.branches import Branch
from ..exact.certificate import ExactCertificate, slack
from ..exact.lifted.cells import CellCut
from ..exact.lifted.tree import LiftedTree
from ..exact.tree import Tree
from .lifted import LiftedLeaf, LiftedProof
from .verifier import ExactProof, ProofLeaf, flaw

FORMAT = "optball-proof"
VERSION = 2  # which added lifted runs. A proof without them is written as version 1.
_SIDES = {">=": True, "<=": False}
_LONGEST_PATH = 200  # far deeper than a tree grows
_ROOM = 0.9  # of what a leaf has, that its ceilings get


def proved(
    problem: Problem, design: Design, numerical: ExactCertificate, tree: Tree | LiftedTree
) -> ExactCertificate:
    """The certificate with proved bounds, or the numerical one marked "not proved".

    The claims are weakened by a quarter of the tolerance, and each leaf's room below the claim is
    handed to its ceilings. The more room, the fewer intervals the verifier needs.
    """
    assert numerical.upper_log_det is not None
    margin, p = slack(problem, numerical.tolerance) / 2, problem.parameters
    leaves = _of_levels(tree, margin) if isinstance(tree, Tree) else _of_lifted_runs(tree, margin)
    upper = numerical.upper_log_det + p * margin
    efficiency = numerical.efficiency_bound * math.exp(-1.2 * margin)
    proof = ExactProof(problem, design, leaves, upper, efficiency)
    if flaw(proof) is not None:
        return replace(numerical, optimal=False, proof="not proved")
    return replace(certificate_of(proof, numerical.tolerance), status=numerical.status)


def _of_levels(tree: Tree, margin: float) -> list[ProofLeaf]:
    leaves = []
    for path, relaxed in tree.leaves:
        room = _ROOM * (tree.upper + margin - relaxed.value)
        a, m, c, _ = map(float, relaxed.tangent)
        leaves.append(ProofLeaf(path, a, m, c, (relaxed.ceilings + room).tolist()))
    return leaves


def _of_lifted_runs(tree: LiftedTree, margin: float) -> LiftedProof:
    """Depth first, and only as deep as the claim needs."""
    bound, waiting, nodes = tree.bound, [tree.root], list[CellCut | LiftedLeaf]()
    while waiting:
        node = waiting.pop()
        value, (root, rest) = node.relaxed.value, node.relaxed.metric
        if value <= tree.upper:
            room = _ROOM * (tree.upper + margin - value) * bound.problem.parameters / bound.runs
            ceilings = node.relaxed.ceilings + room
            nodes.append(LiftedLeaf(root.tolist(), float(rest), ceilings.tolist()))
        else:
            assert node.split is not None
            nodes.append(node.split)
            waiting += reversed(node.children)
    return LiftedProof(bound.name, tree.lead, bound.log_scale, nodes)


def certificate_of(proof: ExactProof, tolerance: float) -> ExactCertificate:
    """What a proof that has been verified shows."""
    runs, optimal = len(proof.design), proof.efficiency_bound >= 1 - tolerance
    if isinstance(proof.tree, LiftedProof):
        bound, nodes = proof.tree.bound, len(proof.tree.nodes)
    else:
        bound = "sharp" if runs == proof.problem.parameters else "general"
        nodes = 2 * len(proof.tree) - 1
    return ExactCertificate(
        runs,
        "D",
        proof.upper_log_det,
        proof.efficiency_bound,
        optimal,
        bound,
        "closed" if optimal else "stored",
        nodes,
        tolerance,
        "proved",
        _document=_document(proof, tolerance),
        _subject=(proof.problem, proof.design),
    )


def _document(proof: ExactProof, tolerance: float) -> dict[str, Any]:
    problem = proof.problem
    region = {key: getattr(problem.region, key) for key in ("center", "semi_axes", "rotation")}
    return {
        "format": FORMAT,
        "version": VERSION if isinstance(proof.tree, LiftedProof) else 1,
        "model": problem.model.name,
        "beta": problem.beta.tolist(),
        "region": {key: value.tolist() for key, value in region.items() if value is not None},
        "points": proof.design.points.tolist(),
        "upper_log_det": proof.upper_log_det,
        "efficiency_bound": proof.efficiency_bound,
        "tolerance": tolerance,
        **_tree_fields(proof.tree),
    }


def _tree_fields(tree: list[ProofLeaf] | LiftedProof) -> dict[str, Any]:
    if isinstance(tree, LiftedProof):
        return {"lifted": tree._asdict() | {"nodes": [node._asdict() for node in tree.nodes]}}
    return {"leaves": list(map(_leaf_fields, tree))}


def _leaf_fields(leaf: ProofLeaf) -> dict[str, Any]:
    signs = {above: sign for sign, above in _SIDES.items()}
    return leaf._asdict() | {"path": [[run, signs[above], t] for run, t, above in leaf.path]}


def from_document(document: Any, path: PathLike) -> tuple[ExactProof, float]:
    """The proof that a file's contents describe, and its tolerance."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a proof of optball's")
    require_version(document.get("version"), VERSION, path)
    try:
        problem = Problem(
            document["model"], document["beta"], region=Ellipsoid(**document["region"])
        )
        design = Design(document["points"])
        require_size(problem, design)
        lifted = float(document["version"]) > 1
        tree = _lifted(document["lifted"]) if lifted else list(map(_leaf, document["leaves"]))
        names = ("upper_log_det", "efficiency_bound", "tolerance")
        upper, efficiency, tolerance = (_number(document[name], name) for name in names)
        if efficiency < 0 or not 0 < tolerance < 1:  # which would be true, and say nothing
            raise InputError("its efficiency is negative, or its tolerance not between 0 and 1")
    except KeyError as error:
        raise InputError(f"{path} is damaged: {error} is missing or unknown") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return ExactProof(problem, design, tree, upper, efficiency), tolerance


def require_size(problem: Problem, design: Design) -> None:
    if design.points.shape[1] != problem.k:
        raise InputError(f"the runs have {design.points.shape[1]} factors, not {problem.k}")
    limits.at_most(problem.k, limits.PROOF_FACTORS, "factors for a proof")
    limits.at_most(len(design), limits.RIGOROUS_POINTS, "runs for a proof")


def _leaf(leaf: dict[str, Any]) -> ProofLeaf:
    limits.at_most(len(leaf["path"]), _LONGEST_PATH, "conditions in a path")
    path = [
        Branch(whole_number(run, "a run", 0), _number(level, "a level"), _SIDES[sign])
        for run, sign, level in leaf["path"]
    ]
    a, m, c = (_number(leaf[name], name) for name in "amc")
    return ProofLeaf(path, a, m, c, finite_array(leaf["ceilings"], "ceilings", 1).tolist())


def _lifted(tree: dict[str, Any]) -> LiftedProof:
    lead = None if tree["lead"] is None else whole_number(tree["lead"], "the lead run", 0)
    log_scale = _number(tree["log_scale"], "log_scale")
    return LiftedProof(str(tree["bound"]), lead, log_scale, list(map(_node, tree["nodes"])))


def _node(node: dict[str, Any]) -> CellCut | LiftedLeaf:
    if "cell" in node:
        cell, axis = (whole_number(node[name], f"a split's {name}", 0) for name in ("cell", "axis"))
        return CellCut(cell, axis, _number(node["at"], "a cut"))
    root = finite_array(node["root"], "a root")
    if root.shape != (3, 3):
        raise InputError("a root must have 3 rows of 3 numbers")
    ceilings = finite_array(node["ceilings"], "ceilings", 1)
    return LiftedLeaf(root.tolist(), _number(node["rest"], "rest"), ceilings.tolist())


def _number(value: Any, what: str) -> float:
    return float(finite_array(value, what, 0))
