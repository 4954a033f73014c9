"""Sets of designs, given by conditions on their levels t₁ ≥ t₂ ≥ ... along the slope."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple


class Branch(NamedTuple):
    """The condition t ≥ level if `above`, and else t ≤ level, on one run, counted from 1."""

    run: int
    level: float
    above: bool


class Group(NamedTuple):
    """So many runs have their levels in [low, high]."""

    runs: int
    low: float
    high: float


Path = Sequence[Branch]


def groups(path: Path, runs: int) -> list[Group]:
    """What the conditions say of all the runs, from the highest down.

    As the levels are in order, t ≥ level holds for all earlier runs too, and t ≤ level for all
    later ones. So there are few groups, however many runs there are.
    """
    ends = sorted({0, runs, *(one.run if one.above else one.run - 1 for one in path)})
    found: list[Group] = []
    for before, last in pairwise(ends):
        low = max([-1.0, *(one.level for one in path if one.above and one.run >= last)])
        high = min([1.0, *(one.level for one in path if not one.above and one.run <= last)])
        same = found.pop().runs if found and found[-1][1:] == (low, high) else 0
        found.append(Group(same + last - before, low, high))
    return found


def cover(paths: Sequence[Path]) -> bool:
    """Whether every design meets all the conditions of some path.

    That is so if a path is empty, or if the paths begin with the two sides of one condition, and
    on each side the rest of them cover again.
    """
    if not paths or not all(paths):
        return bool(paths)
    run, level, _ = paths[0][0]
    sides = (Branch(run, level, True), Branch(run, level, False))
    return all(cover([path[1:] for path in paths if path[0] == side]) for side in sides)
