"""The default route: optball's own solver, with points and weights free."""

from dataclasses import replace

import numpy as np

from optball_solvers.approximate import singular, weighted
from optball_solvers.general.landscape import Support

from .setting import Attempt, Setting

METHOD = "general"
_ROUGH_AIM = 1e-4


def solve(setting: Setting, aim: float) -> Attempt:
    rng, start = np.random.default_rng(0), setting.start or guide(setting)
    landscape = setting.conditioned(setting.fine, start)
    if not setting.criterion.partial:
        solved = weighted.solve(landscape, start, setting.pool, rng, aim)
        return Attempt(METHOD, [solved.design], solved.landscape.prior)
    solved = singular.witness(landscape, setting.regular, start, setting.pool, rng)
    prior, witness = solved.landscape.prior, singular.whole(solved.landscape, solved.design)
    designs = singular.finished(replace(landscape, prior=prior), setting.regular, solved.design)
    return Attempt(METHOD, designs, prior, witness, solved.design)


def guide(setting: Setting) -> Support:
    """A design near the optimum, found with few values of β."""
    rng, rough = np.random.default_rng(0), setting.rough
    if setting.criterion.partial:
        rough = setting.conditioned(rough, setting.regular, 1e-2)
    design = weighted.first_design(rough, setting.pool, rng)
    if setting.rough is setting.fine:
        return design
    rough = setting.conditioned(setting.rough, design, 1e-3)
    return weighted.solve(rough, design, setting.pool, rng, _ROUGH_AIM).design
