"""The public interface as plain data: names, arguments, flags and the fields of `--json`."""

import contextlib
import dataclasses
import inspect
import io
import json

import optball as ob
from helpers import ROOT
from optball.cli import build_parser, main

MODULES = ("formulations", "theory", "atlas", "plot")
LOGIT = "--model logit --beta 0.1,1,0"
COMMANDS = [
    f"design {LOGIT}",
    f"design {LOGIT} --runs 5 --resolution 0.01 --randomize -o {{folder}}/runs.csv",
    f"design {LOGIT} --runs 2 --after {{folder}}/runs.csv",
    f"check {{folder}}/runs.csv {LOGIT} --robustness --rigorous",
    f"compare {LOGIT} --criteria",
    "pilot {data}/examples/simulated_pilot.csv {data}/examples/sealing.toml --runs 5 --count-pilot",
    f"simulate {LOGIT} --replicates 20 --repeats 5",
    "atlas -o {folder}/atlas.jsonl --model logit -k 2 --beta0 0 --beta1 3 --workers 1",
    "validate theorem-2b",
    f"conditions {LOGIT}",
    "prove",
    "design {data}/examples/bioassay.toml --runs 8 --prior-sd 0.5,0.2,0,0",
    "design --model logit --worst-betas 0,1;1,4 --runs 4",
    f"power {LOGIT} --runs 40 --repeats 5",
    "verify {data}/tests/data/version1/proof.json",
    "design {data}/tests/data/version4/problem_blocks.toml",
    "design {data}/tests/data/version4/problem_curve.toml",
    "power {data}/tests/data/version4/problem_curve.toml --repeats 5",
    f"diagnose {LOGIT} --runs 6",
    "fit {data}/examples/simulated_pilot.csv {data}/examples/sealing.toml",
]


def arguments(function):
    """Each argument's name, its place if it may be passed by position, and its default."""
    found = {}
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if not one.name.startswith("_"):
            default = "required" if one.default is one.empty else repr(one.default)
            places = {one.KEYWORD_ONLY: None, one.VAR_KEYWORD: "any keyword"}
            found[one.name] = [places.get(one.kind, place), default]
    return found


def callables():
    found = {}
    for module in (ob, *(getattr(ob, name) for name in MODULES)):
        for name in module.__all__:
            one = getattr(module, name)
            if callable(one) and not (inspect.isclass(one) and issubclass(one, Exception)):
                found[f"{module.__name__}.{name}"] = arguments(one)
    for label, one in objects().items():
        for name in members(one):
            if inspect.ismethod(getattr(one, name)):
                found[f"{label}.{name}"] = arguments(getattr(one, name))
    return found


def objects():
    """One of each thing that the public functions return."""
    problem = ob.Problem("logit", [0.1, 1, 0])
    best, exact = ob.optimal_design(problem, method="cvxpy"), ob.exact_design(problem)
    simulation = ob.simulate(problem, exact, replicates=20, repeats=2)
    comparison = ob.compare(problem)
    return {
        "Problem": problem,
        "Ellipsoid": problem.region,
        "Design": exact.design,
        "Orbits": best.orbits,
        "Result": best,
        "Certificate": best.certificate,
        "duals": best.duals,
        "search": exact.search,
        "compare": comparison,
        "compare row": comparison["cvxpy"],
        "cross_efficiencies": ob.cross_efficiencies(problem, ["D"]),
        "sweep": ob.sweep("logit", 2, beta0=[0], beta1=1),
        "run_sheet": ob.run_sheet(problem, exact),
        "fit_pilot": ob.fit_pilot({"x": [-1, 1], "events": [2, 8], "n": [10, 10]}, "logit"),
        "robustness": ob.robustness(problem, exact),
        "simulate": simulation,
        "simulate trial": simulation.trials["this design"],
        "solve": ob.formulations.solve(ob.formulations.orbit_positions(problem)),
        "conditions": ob.theory.conditions(problem),
        "conjecture": ob.theory.conjecture(lambda _: True, "logit", cases=1),
        "validate": ob.theory.validate("theorem-2b"),
        "Box": ob.Box([0], [1]),
        "Prior": ob.Prior([[0, 1], [1, 2]]),
        "WorstCase": ob.WorstCase([[0, 1], [1, 2]]),
        "ExactCertificate": exact.exact_certificate,
        "power": ob.power(problem, exact),
    }


def members(one):
    fields = [field.name for field in dataclasses.fields(one)] if hasattr(one, "__dict__") else []
    names = {*dir(one), *fields} - {"tables", "count", "index"}
    return sorted(name for name in names if not name.startswith("_"))


def flags():
    (commands,) = build_parser()._subparsers._group_actions
    return {
        name: sorted(flag for one in parser._actions for flag in one.option_strings or [one.dest])
        for name, parser in commands.choices.items()
    }


def _paths(value, prefix=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}{key}"
            yield from _paths(item, f"{prefix}{key}.")
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, prefix)


def json_fields(folder):
    found = {}
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as out:
            main([word.format(folder=folder, data=ROOT) for word in [*command.split(), "--json"]])
        found[command] = sorted(set(_paths(json.loads(out.getvalue()))))
    return found
