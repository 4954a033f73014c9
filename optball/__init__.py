"""Optimal experimental designs, each with a certificate.

>>> import optball as ob
>>> ob.optimal_design(ob.Problem("logit", beta=[0.1, 1, 0, 0])).certificate.optimal
True
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._support.errors import InputError, OptballError, ProofError, SolverError
from ._version import __version__

if TYPE_CHECKING:
    from .checker.certificate import Certificate
    from .checker.exact.certificate import ExactCertificate
    from .criteria import Criterion, Kiefer
    from .criteria.effective_dose import EffectiveDose
    from .criteria.functions_of_beta import Quantity
    from .criteria.quantities import Contrast, Subset
    from .criteria.trace import Trace
    from .engines.result import Result
    from .experiment.analysis.estimate import fit
    from .experiment.diagnostics.diagnosis import diagnose
    from .experiment.pilot import fit_pilot
    from .experiment.planning import run_sheet
    from .experiment.power import power
    from .experiment.robustness import robustness
    from .experiment.sample_size import runs_needed
    from .experiment.simulation import simulate
    from .families import Family
    from .files.candidates import Candidates
    from .files.designs import read_design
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
    from .problem.design import Design, Orbits
    from .problem.priors import Prior, WorstCase
    from .problem.problem import Problem
    from .regions.base import Region
    from .regions.box import Box
    from .regions.ellipsoid import Ellipsoid
    from .regions.product import Product
    from .regions.simplex import Simplex
    from .regions.subregion import Subregion
    from .solve.comparison import compare, cross_efficiencies
    from .solve.exact import augment, exact_design
    from .solve.judging import certify, efficiency
    from .solve.optimal import optimal_design
    from .solve.proving import certify_exact, verify_proof
    from .solve.sweeps import sweep
    from .structures.blocks import Blocks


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
    "Family",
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
    "Product",
    "ProofError",
    "Quantity",
    "Region",
    "Result",
    "Simplex",
    "SolverError",
    "Subregion",
    "Subset",
    "Trace",
    "TypeICensoring",
    "UniformCensoring",
    "WorstCase",
    "__version__",
    "augment",
    "certify",
    "certify_exact",
    "compare",
    "cross_efficiencies",
    "diagnose",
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

# Each is loaded on first use, so a program pays only for what it calls.
_SUBMODULES = ("atlas", "formulations", "plot", "theory")
_INNER = (
    "checker",
    "criteria",
    "experiment",
    "families",
    "files",
    "models",
    "problem",
    "regions",
    "solve",
)
_NAMES_IN = {
    "regions.product": ("Product",),
    "families": ("Family",),
    "criteria.trace": ("Trace",),
    "checker.certificate": ("Certificate",),
    "checker.exact.certificate": ("ExactCertificate",),
    "criteria": ("Criterion", "Kiefer"),
    "engines.result": ("Result",),
    "experiment.analysis.estimate": ("fit",),
    "experiment.diagnostics.diagnosis": ("diagnose",),
    "experiment.pilot": ("fit_pilot",),
    "experiment.planning": ("run_sheet",),
    "experiment.power": ("power",),
    "experiment.robustness": ("robustness",),
    "experiment.sample_size": ("runs_needed",),
    "experiment.simulation": ("simulate",),
    "files.candidates": ("Candidates",),
    "files.designs": ("read_design",),
    "files.problems": ("read_problem",),
    "models": (
        "GLM",
        "ContinuationRatio",
        "ExponentialCensoring",
        "Information",
        "Intensity",
        "Model",
        "Multinomial",
        "NegativeBinomial",
        "Nonlinear",
        "Ordinal",
        "TypeICensoring",
        "UniformCensoring",
    ),
    "structures.blocks": ("Blocks",),
    "problem.design": ("Design", "Orbits"),
    "criteria.functions_of_beta": ("Quantity",),
    "problem.priors": ("Prior", "WorstCase"),
    "problem.problem": ("Problem",),
    "criteria.effective_dose": ("EffectiveDose",),
    "criteria.quantities": ("Contrast", "Subset"),
    "regions.base": ("Region",),
    "regions.box": ("Box",),
    "regions.ellipsoid": ("Ellipsoid",),
    "regions.simplex": ("Simplex",),
    "regions.subregion": ("Subregion",),
    "solve.comparison": ("compare", "cross_efficiencies"),
    "solve.exact": ("augment", "exact_design"),
    "solve.judging": ("certify", "efficiency"),
    "solve.optimal": ("optimal_design",),
    "solve.proving": ("certify_exact", "verify_proof"),
    "solve.sweeps": ("sweep",),
}
_MODULE_OF = {name: module for module, names in _NAMES_IN.items() for name in names}


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES + _INNER:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _MODULE_OF:
        module = importlib.import_module(f"{__name__}.{_MODULE_OF[name]}")
        globals()[name] = getattr(module, name)
        return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES]
