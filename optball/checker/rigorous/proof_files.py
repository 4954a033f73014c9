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
from ..exact.tree import Tree
from .verifier import ExactProof, ProofLeaf, flaw

FORMAT = {"format": "optball-proof", "version": 1}
_SIDES = {">=": True, "<=": False}
_LONGEST_PATH = 200  # as deep as a tree can grow


def proved(
    problem: Problem, design: Design, numerical: ExactCertificate, tree: Tree
) -> ExactCertificate:
    """The certificate with proved bounds, or the numerical one marked "not proved".

    The claims are weakened by a quarter of the tolerance, and each leaf's room below the claim is
    handed to its ceilings. The more room, the fewer intervals the verifier needs.
    """
    assert numerical.upper_log_det is not None
    margin, p = slack(problem, numerical.tolerance) / 2, problem.parameters
    leaves = []
    for path, relaxed in tree.leaves:
        room = 0.9 * (tree.upper + margin - relaxed.value)
        a, m, c, _ = map(float, relaxed.tangent)
        leaves.append(ProofLeaf(path, a, m, c, (relaxed.ceilings + room).tolist()))
    upper = numerical.upper_log_det + p * margin
    efficiency = numerical.efficiency_bound * math.exp(-1.2 * margin)
    proof = ExactProof(problem, design, leaves, upper, efficiency)
    if flaw(proof) is not None:
        return replace(numerical, optimal=False, proof="not proved")
    return replace(certificate_of(proof, numerical.tolerance), status=numerical.status)


def certificate_of(proof: ExactProof, tolerance: float) -> ExactCertificate:
    """What a proof that has been verified shows."""
    runs, optimal = len(proof.design), proof.efficiency_bound >= 1 - tolerance
    return ExactCertificate(
        runs,
        "D",
        proof.upper_log_det,
        proof.efficiency_bound,
        optimal,
        "sharp" if runs == proof.problem.parameters else "general",
        "closed" if optimal else "stored",
        2 * len(proof.leaves) - 1,
        tolerance,
        "proved",
        _document=_document(proof, tolerance),
        _subject=(proof.problem, proof.design),
    )


def _document(proof: ExactProof, tolerance: float) -> dict[str, Any]:
    problem, signs = proof.problem, {above: sign for sign, above in _SIDES.items()}
    region = {key: getattr(problem.region, key) for key in ("center", "semi_axes", "rotation")}
    return {
        **FORMAT,
        "model": problem.model.name,
        "beta": problem.beta.tolist(),
        "region": {key: value.tolist() for key, value in region.items() if value is not None},
        "points": proof.design.points.tolist(),
        "upper_log_det": proof.upper_log_det,
        "efficiency_bound": proof.efficiency_bound,
        "tolerance": tolerance,
        "leaves": [
            leaf._asdict() | {"path": [[run, signs[above], t] for run, t, above in leaf.path]}
            for leaf in proof.leaves
        ],
    }


def from_document(document: Any, path: PathLike) -> tuple[ExactProof, float]:
    """The proof that a file's contents describe, and its tolerance."""
    if not isinstance(document, dict) or document.get("format") != FORMAT["format"]:
        raise InputError(f"{path} is not a proof of optball's")
    require_version(document.get("version"), 1, path)
    try:
        problem = Problem(
            document["model"], document["beta"], region=Ellipsoid(**document["region"])
        )
        design = Design(document["points"])
        require_size(problem, design)
        leaves = [_leaf(leaf) for leaf in document["leaves"]]
        names = ("upper_log_det", "efficiency_bound", "tolerance")
        upper, efficiency, tolerance = (_number(document[name], name) for name in names)
        if efficiency < 0 or not 0 < tolerance < 1:  # which would be true, and say nothing
            raise InputError("its efficiency is negative, or its tolerance not between 0 and 1")
    except KeyError as error:
        raise InputError(f"{path} is damaged: {error} is missing or unknown") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return ExactProof(problem, design, leaves, upper, efficiency), tolerance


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


def _number(value: Any, what: str) -> float:
    return float(finite_array(value, what, 0))
