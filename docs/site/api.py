"""The pages of docstrings, by task. A class shows only the members that are meant for its users."""

from typing import Any

import optball

# For each page: its title, and its names within optball.
PAGES = {
    "problem": ("State a problem", "Problem read_problem Prior WorstCase Blocks"),
    "models": (
        "Choose a model",
        "Nonlinear Ordinal ContinuationRatio Multinomial Information Intensity NegativeBinomial "
        "TypeICensoring UniformCensoring ExponentialCensoring",
    ),
    "regions": ("Choose a region", "Box Ellipsoid Simplex Product Candidates"),
    "criteria": ("Choose a criterion", "Contrast Subset EffectiveDose Quantity Trace Kiefer"),
    "find": ("Find a design", "optimal_design exact_design augment sweep Result Design Orbits"),
    "certify": (
        "Certify a design",
        "efficiency certify certify_exact verify_proof compare cross_efficiencies read_design "
        "Certificate ExactCertificate",
    ),
    "plan": ("Plan the experiment", "run_sheet power runs_needed diagnose robustness simulate"),
    "fit": ("Fit data", "fit fit_pilot"),
    "plot": ("Draw and report", " ".join(f"plot.{name}" for name in optball.plot.__all__)),
    "formulations": (
        "Work in CVXPY or Pyomo",
        " ".join(f"formulations.{name}" for name in optball.formulations.__all__),
    ),
    "theory": (
        "Test the theory",
        " ".join(f"theory.{name}" for name in optball.theory.__all__)
        + " atlas.grid atlas.build atlas.read",
    ),
    "extend": ("Add parts of your own", "Model GLM Family Region Subregion Criterion"),
    "errors": ("Handle errors", "OptballError InputError SolverError ProofError"),
}

# Beside these, each class's docstring lists its attributes.
MEMBERS = {
    "Problem": (
        "canonical with_beta local k parameters names terms regressors predictor expected design "
        "beta0 beta1 to_canonical from_canonical"
    ),
    "Prior": "normal uniform to_dict",
    "WorstCase": "box",
    "Box": "cut",
    "Ellipsoid": "ball from_bounds cut encode decode",
    "Simplex": "cut",
    "Result": "design efficiency log_det history exact_certificate discretize to_dict",
    "Design": "from_counts counts distinct to_frame to_dict",
    "Orbits": "to_dict",
    "Certificate": "guaranteed_efficiency proved singular to_dict",
    "ExactCertificate": "proved describe save to_dict",
    "Model": "rows row_derivatives",
    "GLM": "log slope curvature mean",
    "Family": "variance deviance draw",
    "Region": "cut outside describe",
    "Subregion": "inequalities",
    "Criterion": "bind log_value sensitivity convex_form algebraic_form describe",
}


def found(name: str) -> Any:
    module, _, last = name.rpartition(".")
    return getattr(getattr(optball, module) if module else optball, last)


def require_every_name() -> None:
    public = set(optball.__all__) - {"__version__"}
    for module in ("atlas", "formulations", "plot", "theory"):
        public |= {f"{module}.{name}" for name in getattr(optball, module).__all__}
    listed = {name for _, names in PAGES.values() for name in names.split()}
    if public != listed:
        raise ValueError(f"the pages and the public names differ in {sorted(public ^ listed)}")


def page(title: str, names: str) -> str:
    lines = [title, "=" * len(title)]
    for name in names.split():
        directive = "autoclass" if isinstance(found(name), type) else "autofunction"
        lines += ["", f".. {directive}:: optball.{name}"]
        if name in MEMBERS:
            lines.append(f"   :members: {', '.join(MEMBERS[name].split())}")
    return "\n".join([*lines, ""])


def pages() -> dict[str, str]:
    """The text of each, by the name of its file."""
    require_every_name()
    index = ["Docstrings by task", "==================", "", ".. toctree::", "   :maxdepth: 2", ""]
    index += [f"   {stem}" for stem in PAGES]
    texts = {f"{stem}.rst": page(*contents) for stem, contents in PAGES.items()}
    return {"index.rst": "\n".join([*index, ""]), **texts}
