"""Recomputing the paper's claims."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from .._support.display import Printable, Table
from .._support.errors import InputError
from .._support.inputs import whole_number
from .._support.progress import Ticker
from . import figures, floor, lemmas, runs, theorems
from .claims import Claim

CLAIMS = (*theorems.CLAIMS, *lemmas.CLAIMS, *figures.CLAIMS, *floor.CLAIMS, *runs.CLAIMS)


@dataclass(frozen=True)
class Verdict:
    """`verdict` is "holds", "discrepancy", or "error" if the claim could not be checked.

    `standing` is "paper", or for a claim of optball's own "proof" or "evidence".
    """

    name: str
    printed: str
    computed: str
    verdict: str
    expected: bool
    standing: str = "paper"


@dataclass(frozen=True, repr=False, eq=False)
class Validation(Printable):
    """The verdicts. Index it by a claim's name."""

    seed: int
    claims: tuple[Verdict, ...]

    @property
    def ok(self) -> bool:
        """Whether every verdict is the expected one. Known discrepancies are expected."""
        return all(claim.expected for claim in self.claims)

    def __getitem__(self, name: str) -> Verdict:
        return {claim.name: claim for claim in self.claims}[name]

    def to_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, **asdict(self)}

    def tables(self) -> list[Table]:
        papers, own = [], []
        for one in self.claims:
            verdict = one.verdict if one.expected else f"UNEXPECTED: {one.verdict}"
            if one.standing == "paper":
                papers.append([one.name, verdict, one.printed, one.computed])
            else:
                own.append([one.name, verdict, one.standing, one.printed, one.computed])
        expected = [one.verdict for one in self.claims if one.expected]
        counts = (
            f"holding: {expected.count('holds')}, known discrepancies: "
            f"{expected.count('discrepancy')}, unexpected: {len(self.claims) - len(expected)}"
        )
        how = f"checked numerically (seed {self.seed})"
        tables = [
            Table(
                f"The preprint of Radloff and Schwabe, {how}",
                ["claim", "verdict", "printed", "computed"],
                papers,
            ),
            Table(
                f"What optball adds, {how}",
                ["claim", "verdict", "rests on", "statement", "computed"],
                own,
            ),
            Table("", None, [["claims", counts]]),
        ]
        return [table for table in tables if table.rows]


def validate(
    only: Iterable[str] | str | None = None, *, seed: int = 0, progress: bool | None = None
) -> Validation:
    """Recompute each theorem, lemma, remark and number of the paper, and what optball adds.

    The formulas as printed are set against IPOPT and CVXPY, which do not rely on them.

    Args:
        only: Check just the claims whose names begin with any of these.
        seed: Fixes the problems that general claims are tried on.
        progress: Report on standard error. By default a terminal is told after a second.

    Returns:
        A verdict for each claim, indexed by its name, and `ok` if all are as expected.

    Raises:
        InputError: No claim has such a name.

    Examples:
        >>> validate("theorem-2b")["theorem-2b"].verdict
        'discrepancy'
    """
    seed = whole_number(seed, "the seed", 0)
    prefixes = tuple(name.lower() for name in ([only] if isinstance(only, str) else only or [""]))
    for prefix in prefixes:
        if not any(claim.name.startswith(prefix) for claim in CLAIMS):
            raise InputError(
                f"no claim's name begins with {prefix!r}; try theorem, lemma or example"
            )
    chosen = [claim for claim in CLAIMS if claim.name.startswith(prefixes)]
    steps = Ticker(progress).counting(len(chosen), "claims")
    return Validation(seed, tuple(_verdict(chosen[i], seed) for i in steps))


def _verdict(claim: Claim, seed: int) -> Verdict:
    try:
        holds, computed = claim.check(seed)
    except Exception as error:  # a claim that cannot be checked must not hide the others
        failure = f"{type(error).__name__}: {error}"
        return Verdict(claim.name, claim.printed, failure, "error", False, claim.standing)
    verdict = "holds" if holds else "discrepancy"
    expected = bool(holds) != claim.known_discrepancy
    return Verdict(claim.name, claim.printed, computed, verdict, expected, claim.standing)
