"""Bounding every exact design, and proving the bound."""

from __future__ import annotations

import math

from optball_solvers.budget import Budget

from .._support import limits
from .._support.errors import InputError, ProofError
from .._support.inputs import optional_module, positive_number
from .._support.storage import PathLike, from_json, read_bytes
from ..checker.ball_information import information
from ..checker.certificate import TOLERANCE
from ..checker.exact.bounding import PATIENT, Effort
from ..checker.exact.certificate import ExactCertificate, exact_certificate
from ..checker.exact.list_certificate import list_certificate
from ..criteria import CriterionLike, D
from ..criteria.binding import criterion_for
from ..engines.gate import require_reduces
from ..engines.general.coded_problem import prior_of
from ..engines.result import Result
from ..problem.design import Design
from ..problem.problem import Problem
from .judging import DesignLike, as_points, checked_tolerance


def certify_exact(
    problem: Problem,
    design: DesignLike,
    criterion: CriterionLike = "D",
    tolerance: float = TOLERANCE,
    rigorous: bool = False,
    seconds: float | None = None,
) -> ExactCertificate:
    """Bound every design with as many runs as this one, anywhere in the region.

    On a list of candidates or a grid of levels, the counts of runs are branched on until the best
    design is known, or for about ten seconds.

    For the paper's problem, the runs' levels along the slope are branched on, at a cost that does
    not depend on k. It stops when the bound is within the tolerance of the design, when no branch
    can lower it, or after a few seconds' work. For D with k + 1 runs the bound is sharp: it ends at
    the value of the best design. With a few runs more, sharper bounds take over if it stays open.

    Args:
        problem: What the design is for.
        design: A `Design`, a `Result` or points, with a row or a count for each run. For a result
            of `augment`, the bound is on every choice of the further runs.
        criterion: Any but "E", which is not smooth.
        tolerance: The design is called optimal if its efficiency is surely 1 − tolerance or more.
        rigorous: Verify the bound in ball arithmetic, for D and a built-in model. The certificate
            can then `save` its proof.
        seconds: Branch for up to this long, and give the bound reached by then.

    Returns:
        The certificate, with `upper_log_det`, `efficiency_bound`, `optimal` and `proved`.

    Raises:
        InputError: The design has weights or a point outside the region, or no proof is offered
            for this problem.

    References:
        Land and Doig, "An automatic method of solving discrete programming problems",
        Econometrica 28 (1960), for branch and bound. docs/bounds.md derives the bounds.

    Examples:
        >>> import optball as ob
        >>> problem = Problem("logit", [0, 3, 0])
        >>> certify_exact(problem, ob.exact_design(problem, method="two-orbit")).describe()
        'within 6.7% of the best possible 3 runs'
        >>> certify_exact(problem, ob.exact_design(problem), rigorous=True).describe()
        'no design of 3 runs is better, to within 1e-6'
    """
    added = design.added if isinstance(design, Result) else None
    runs = as_points(problem, design, inside=added is None)
    criterion, tolerance = criterion_for(problem, criterion), checked_tolerance(tolerance)
    if not problem.is_finite:
        require_reduces(problem, criterion, "a bound on every exact design in a continuous region")
    budget = Budget(math.inf if seconds is None else positive_number(seconds, "seconds"))
    if not criterion.smooth:
        raise InputError(f"exact designs need a smooth criterion; for {criterion.name}, try Phi20")
    free, made = runs, None
    if added is not None:
        assert isinstance(design, Result)
        free, made = as_points(problem, added), design.made
    if free.total_runs is None or abs(free.counts - free.counts.round()).max() > 1e-6:
        raise InputError("this needs whole runs, with a row or a count each, and not weights")
    if made is None and free.total_runs < problem.parameters:
        raise InputError(f"every design of fewer than {problem.parameters} runs is singular")
    spent = None if seconds is None else budget.spent
    if problem.is_finite:
        if rigorous:
            raise InputError("on levels or a list the bound is in floating point, and not rigorous")
        return list_certificate(problem, criterion, prior_of(problem), free, made, tolerance, spent)
    if rigorous:
        free = _provable(problem, free, for_d=criterion.name == D.name and made is None)
    info = information(problem, runs)
    effort = Effort() if spent is None else Effort(PATIENT, spent)
    verdict, bounded = exact_certificate(
        problem, criterion, free, info, made, tolerance, effort=effort
    )
    if not rigorous:
        return verdict
    from ..checker.rigorous.proof_files import proved

    return proved(problem, free, verdict, bounded.tree)


def _provable(problem: Problem, design: Design, *, for_d: bool) -> Design:
    """The design with a row for each run, once it is known that a proof is offered."""
    if not for_d:
        raise InputError("proofs are for the criterion D only, and without runs already made")
    optional_module("flint", "rigorous")
    from ..checker.rigorous.intensities import require_built_in
    from ..checker.rigorous.proof_files import require_size

    require_built_in(problem.glm)
    limits.at_most(round(design.counts.sum()), limits.RIGOROUS_POINTS, "runs for a proof")
    require_size(problem, design)
    return Design.from_counts(design.points, design.counts.round(), listed=limits.RIGOROUS_POINTS)


def verify_proof(path: PathLike) -> ExactCertificate:
    """Check a saved proof again in ball arithmetic, trusting none of its numbers.

    The verifier is `optball/checker/rigorous/verifier.py`. It optimises nothing.

    Args:
        path: A file from `ExactCertificate.save`. It holds its problem and its design.

    Returns:
        What the proof shows.

    Raises:
        InputError: The file cannot be read, or is no proof.
        ProofError: The proof does not hold.

    Examples:
        >>> import tempfile
        >>> path = tempfile.mkdtemp() + "/proof.json"
        >>> certify_exact(Problem("linear", [0, 1]), [-1, 1], rigorous=True).save(path)
        >>> verify_proof(path).optimal
        True
    """
    optional_module("flint", "rigorous")
    from ..checker.rigorous.proof_files import certificate_of, from_document
    from ..checker.rigorous.verifier import flaw

    proof, tolerance = from_document(from_json(read_bytes(path, limits.TABLE_BYTES), path), path)
    if reason := flaw(proof):
        raise ProofError(f"the proof in {path} does not hold: {reason}")
    return certificate_of(proof, checked_tolerance(tolerance))
