"""Optimal experimental designs, each with a certificate.

>>> import optball as ob
>>> ob.optimal_design(ob.Problem("logit", beta=[0.1, 1, 0, 0])).certificate.optimal
True
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._support.errors import InputError, OptballError, ProofError, SolverError
from ._version import __version__
from .checker.certificate import Certificate
from .checker.exact.certificate import ExactCertificate
from .criteria import Criterion, Kiefer
from .engines.result import Result
from .experiment.planning import run_sheet
from .files.problems import read_problem
from .models import (
    GLM,
    ContinuationRatio,
    ExponentialCensoring,
    Information,
    Intensity,
    Model,
    Multinomial,
    NegativeBinomial,
    Nonlinear,
    Ordinal,
    TypeICensoring,
    UniformCensoring,
)
from .problem.blocks import Blocks
from .problem.design import Design, Orbits
from .problem.functions_of_beta import Quantity
from .problem.priors import Prior, WorstCase
from .problem.problem import Problem
from .problem.quantities import Contrast, EffectiveDose, Subset
from .regions.base import Region
from .regions.box import Box
from .regions.ellipsoid import Ellipsoid
from .regions.simplex import Simplex
from .regions.subregion import Subregion
from .solve.exact import augment, exact_design
from .solve.judging import certify, efficiency
from .solve.optimal import optimal_design

if TYPE_CHECKING:
    from .experiment.analysis.estimate import fit
    from .experiment.pilot import fit_pilot
    from .experiment.power import power
    from .experiment.robustness import robustness
    from .experiment.sample_size import runs_needed
    from .experiment.simulation import simulate
    from .files.candidates import Candidates
    from .files.designs import read_design
    from .solve.comparison import compare, cross_efficiencies
    from .solve.proving import certify_exact, verify_proof
    from .solve.sweeps import sweep

__all__ = [
    "GLM",
    "Blocks",
    "Box",
    "Candidates",
    "Certificate",
    "ContinuationRatio",
    "Contrast",
    "Criterion",
    "Design",
    "EffectiveDose",
    "Ellipsoid",
    "ExactCertificate",
    "ExponentialCensoring",
    "Information",
    "InputError",
    "Intensity",
    "Kiefer",
    "Model",
    "Multinomial",
    "NegativeBinomial",
    "Nonlinear",
    "OptballError",
    "Orbits",
    "Ordinal",
    "Prior",
    "Problem",
    "ProofError",
    "Quantity",
    "Region",
    "Result",
    "Simplex",
    "SolverError",
    "Subregion",
    "Subset",
    "TypeICensoring",
    "UniformCensoring",
    "WorstCase",
    "__version__",
    "augment",
    "certify",
    "certify_exact",
    "compare",
    "cross_efficiencies",
    "efficiency",
    "exact_design",
    "fit",
    "fit_pilot",
    "optimal_design",
    "power",
    "read_design",
    "read_problem",
    "robustness",
    "run_sheet",
    "runs_needed",
    "simulate",
    "sweep",
    "verify_proof",
]

# Loaded on first use, which keeps the main job's start quick and the heavy libraries out of it.
_SUBMODULES = ("atlas", "formulations", "plot", "theory")
_LATER = {
    "certify_exact": "solve.proving",
    "verify_proof": "solve.proving",
    "compare": "solve.comparison",
    "cross_efficiencies": "solve.comparison",
    "fit": "experiment.analysis.estimate",
    "fit_pilot": "experiment.pilot",
    "Candidates": "files.candidates",
    "read_design": "files.designs",
    "power": "experiment.power",
    "runs_needed": "experiment.sample_size",
    "robustness": "experiment.robustness",
    "simulate": "experiment.simulation",
    "sweep": "solve.sweeps",
}


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _LATER:
        return getattr(importlib.import_module(f"{__name__}.{_LATER[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES]
