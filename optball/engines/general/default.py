"""The default route: optball's own solver, with points and weights free."""

from dataclasses import replace

import numpy as np

from optball_solvers.approximate import free_points, singular
from optball_solvers.general.objective import Support

from .setting import Attempt, Setting

METHOD = "general"
_ROUGH_AIM = 1e-4


def solve(setting: Setting, aim: float) -> Attempt:
    rng, start = np.random.default_rng(0), setting.start or guide(setting)
    objective = setting.conditioned(setting.fine, start)
    if not setting.criterion.partial:
        solved = free_points.solve(objective, start, setting.pool, rng, aim)
        return Attempt(METHOD, [solved.design], solved.objective.prior)
    solved = singular.witness(objective, setting.regular, start, setting.pool, rng)
    prior, witness = solved.objective.prior, singular.whole(solved.objective, solved.design)
    designs = singular.finished(replace(objective, prior=prior), setting.regular, solved.design)
    return Attempt(METHOD, designs, prior, witness, solved.design)


def guide(setting: Setting) -> Support:
    """A design near the optimum, found with few values of β."""
    rng, rough = np.random.default_rng(0), setting.rough
    if setting.criterion.partial:
        rough = setting.conditioned(rough, setting.regular, 1e-2)
    design = free_points.first_design(rough, setting.pool, rng)
    if setting.rough is setting.fine:
        return design
    rough = setting.conditioned(setting.rough, design, 1e-3)
    return free_points.solve(rough, design, setting.pool, rng, _ROUGH_AIM).design
