"""The flags that give a problem, and how they override a problem file."""

import argparse
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._support.errors import InputError
from ..files import settings as keys
from ..files.problems import build_criterion
from ..files.settings import Settings, read_settings
from ..models import NAMES
from ..models.categorical import LINKS

_OTHER_KEYS = ("runs", "resolution", *keys.FORMAT_KEYS)
PROBLEM_FLAGS = ("problem", *(key for key in keys.ALL_KEYS if key not in _OTHER_KEYS))
_CRITERIA = ("criterion", "contrast", "subset", "effective_dose", "quantity", "trace")
_NO_CORNERS = (
    "--low and --high give the ellipsoid inside those ranges, without the corners; add --box for "
    "the whole box"
)


def numbers(text: str) -> list[float]:
    """A list such as 0.1,1,0."""
    parts = re.split(r"\s*,\s*|\s+", text.strip().strip("[]()").strip().replace("−", "-"))
    try:
        return [float(part) for part in parts]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r:.60} is not a list such as 0.1,1,0") from None


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def terms(text: str) -> list[str]:
    """Split at the commas that are not in brackets."""
    return [word.strip() for word in re.split(r",(?![^(\[]*[)\]])", text)]


def _matrix(text: str) -> list[list[float]]:
    return [numbers(row) for row in text.split(";")]


def _pairs(text: str) -> dict[str, str]:
    pairs = [part.rpartition("=") for part in terms(text)]
    if not all(name for name, _, _ in pairs) or len({name for name, _, _ in pairs}) < len(pairs):
        raise argparse.ArgumentTypeError(f"{text!r:.60} is not of the form A=1,B=2, each name once")
    return {name.strip(): value.strip() for name, _, value in pairs}


def by_term(text: str) -> Any:
    """Numbers in the order of the terms, or with their names."""
    if "=" not in text:
        return numbers(text)
    return {name: numbers(value)[0] for name, value in _pairs(text).items()}


def _matrix_or_weights(text: str) -> Any:
    return _matrix(text) if ";" in text else by_term(text)


def _number_or_pearson(text: str) -> float | str:
    return "pearson" if text.lower() == "pearson" else numbers(text)[0]


def _terms_or_formula(text: str) -> Any:
    return parts if len(parts := terms(text)) > 1 else text


def _sizes(text: str) -> int | list[int]:
    if not all(word.lstrip("+-").isdecimal() for word in words(text)):
        raise argparse.ArgumentTypeError(f"{text!r:.60} is not a whole number, or a list of some")
    return [int(word) for word in words(text)] if "," in text else int(text)


def _count_or_words(text: str) -> int | list[str]:
    return int(text) if text.strip().isdecimal() else words(text)


class _Quantity(argparse.Action):
    def __call__(self, _: Any, namespace: argparse.Namespace, text: Any, flag: Any = None) -> None:
        name, _, formula = text.rpartition("=")
        if (name := name.strip() or formula) in (known := namespace.quantity or {}):
            raise argparse.ArgumentError(self, f"{name} is given twice")
        namespace.quantity = {**known, name: formula}


class _Category(argparse.Action):
    def __call__(self, _: Any, namespace: argparse.Namespace, text: Any, flag: Any = None) -> None:
        name, _, levels = text.partition("=")
        if name.strip() in (known := namespace.categories or {}):
            raise argparse.ArgumentError(self, f"{name.strip()} is given twice")
        namespace.categories = {**known, name.strip(): words(levels) if levels else None}


class _Levels(argparse.Action):
    def __call__(self, _: Any, namespace: argparse.Namespace, text: Any, flag: Any = None) -> None:
        name, _, values = text.rpartition("=")
        known = namespace.levels or {}
        if not (name := name.strip()) or name in known:
            raise argparse.ArgumentError(self, "give each factor once, as in dose=1,2,5")
        try:
            namespace.levels = {**known, name: numbers(values)}
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, f"{error}; for labels, use --category") from None


def _add_layout(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("levels, lists and mixtures").add_argument
    add(
        "--levels",
        action=_Levels,
        metavar="NAME=X,...",
        help="a factor's only values; one for each",
    )
    add("--candidates", metavar="FILE", help="a CSV, TSV or xlsx table of the allowed runs")
    add("--at-most", type=int, metavar="N", help="how often one of its rows may be run")
    summary = "the factors are a mixture's components, within any --low and --high"
    add("--simplex", action="store_const", const=True, help=summary)
    summary = "only these factors are a mixture; the others have the ranges of a box"
    add("--mixture", type=words, metavar="A,B,...", help=summary)
    add("--total", type=float, help="their sum (default 1)")

    add = parser.add_argument_group("blocks and split plots").add_argument
    summary = "the runs in each block, or whole plot; or the size of each, as in 3,4,5"
    add("--block-size", type=_sizes, metavar="N", help=summary)
    summary = "the variance between blocks over that of a run (default 1)"
    add("--block-ratio", type=float, metavar="RATIO", help=summary)
    summary = "their effects are fixed, and not random"
    add("--fixed-blocks", dest="block_fixed", action="store_const", const=True, help=summary)
    summary = "the factors that are hard to change, and so constant in a block"
    add("--hard", dest="block_hard", type=words, metavar="A,...", help=summary)


def add_model(parser: argparse.ArgumentParser, *, guess: bool = True) -> None:
    """The problem file, the model and its terms; and β too, if a `guess` of it is wanted."""
    parser.add_argument("problem", nargs="?", metavar="PROBLEM.toml", help="a problem file")
    add = parser.add_argument_group("the problem (flags override the file)").add_argument
    add("--model", help=", ".join(NAMES))
    if guess:
        summary = "the guess, intercept first; or TERM=B,..."
        add("--beta", type=by_term, metavar="B0,B1,...", help=summary)
        summary = "pad beta with zeros for K factors"
        add("-k", "--k", "--factors", dest="factors", type=int, metavar="K", help=summary)
    add("--names", type=words, metavar="A,B,...", help="the numeric factors' names")
    summary = "linear, interactions, quadratic, a list or a formula"
    add("--terms", type=_terms_or_formula, help=summary)
    add("--log", type=words, metavar="A,...", help="the factors that enter by their logarithm")
    add("--category", dest="categories", action=_Category, metavar="NAME=A,B", help="one for each")
    summary = "the responses' variance over the model's; with data, pearson to estimate it"
    add("--dispersion", type=_number_or_pearson, help=summary)
    add("--sigma", type=float, help="for a normal response, their standard deviation instead")

    add = parser.add_argument_group("a nonlinear model, or several outcomes").add_argument
    add("--mean", metavar="FORMULA", help="in place of --model, as in 'a*exp(-b*time)'")
    add("--parameters", type=words, metavar="A,B,...", help="in the mean, in the order of beta")
    add("--family", help="of a nonlinear model's response: normal, binary, poisson or gamma")
    add("--outcomes", type=_count_or_words, metavar="N", help="or their labels in order, as A,B,C")
    add("--link", help=", ".join(LINKS))
    summary = "give each threshold of an ordinal model its own slopes"
    add("--not-proportional", dest="proportional", action="store_const", const=False, help=summary)
    add("--without", type=terms, metavar="SLOPE,...", help="hold these at 0")


def add_quantity(add: Callable[..., Any]) -> None:
    summary = "a function of the parameters, as in 9*ed50 or ED90=9*ed50; one or more"
    add("--quantity", action=_Quantity, metavar="FORMULA", help=summary)


def add_dose_line(add: Callable[..., Any]) -> None:
    add("--along", metavar="NAME", help="the factor that is the dose")
    add("--at", type=_pairs, metavar="NAME=X,...", help="where the other factors are held")


def add_problem(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add = parser.add_argument_group("the criterion").add_argument
    add("--criterion", help="D (default), A, E, I, Ds, Kiefer's as in Phi2, or a dose as in ED95")
    add(
        "--contrast",
        type=by_term,
        action="append",
        metavar="C0,C1,...",
        help="or TERM=C,...; one or more",
    )
    add("--subset", type=terms, metavar="TERM,...", help="the terms that matter")
    add("--effective-dose", type=float, metavar="P", help="the dose with this chance of a response")
    add_dose_line(add)
    add_quantity(add)
    summary = "weights on the covariance of beta: a matrix, its diagonal, or TERM=W,..."
    add("--trace", type=_matrix_or_weights, metavar="ROW;ROW", help=summary)

    add = parser.add_argument_group("the region (the unit ball by default)").add_argument
    add("--low", type=numbers, metavar="X,...", help="each factor's least value, with --high")
    add("--high", type=numbers, metavar="X,...", help="each factor's greatest value")
    add(
        "--box",
        action="store_const",
        const=True,
        help="that whole box, not the ellipsoid inside it",
    )
    add("--center", "--centre", type=numbers, metavar="X,...", help="with one of the next three")
    add("--radius", type=float, help="of a ball")
    add("--semi-axes", type=numbers, metavar="R,...", help="of an ellipsoid")
    add("--shape", type=_matrix, metavar="ROW;ROW", help="a positive definite matrix")
    add(
        "--rotation",
        type=_matrix,
        metavar="ROW;ROW",
        help="directions of the semi-axes, as columns",
    )
    add("--cut", dest="cuts", action="append", metavar="'A + 2*B <= 1'", help="one for each")
    _add_layout(parser)

    add = parser.add_argument_group("an uncertain beta").add_argument
    add("--prior-sd", type=by_term, metavar="S0,S1,...", help="a normal prior about --beta")
    add("--prior-covariance", type=_matrix, metavar="ROW;ROW", help="the same, with correlations")
    add("--prior-low", type=by_term, metavar="B0,B1,...", help="a uniform prior, with --prior-high")
    add("--prior-high", type=by_term, metavar="B0,B1,...")
    add("--prior-nodes", type=int, metavar="N", help="fix their quadrature (default: it grows)")
    add("--prior-betas", type=_matrix, metavar="ROW;ROW", help="a prior on these values")
    add("--prior-weights", type=numbers, metavar="W,...", help="equal by default")
    add("--worst-betas", type=_matrix, metavar="ROW;ROW", help="guard against the worst of these")
    add("--worst-low", type=by_term, metavar="B0,B1,...", help="or of this box, with --worst-high")
    add("--worst-high", type=by_term, metavar="B0,B1,...")
    summary = "by the criterion's value, not by the efficiency"
    add("--worst-absolute", dest="worst_relative", action="store_const", const=False, help=summary)


def settings(arguments: argparse.Namespace, base: Settings | None = None) -> Settings:
    """The problem file's settings, or else `base`, under those of the flags."""
    merged = read_settings(arguments.problem) if arguments.problem else dict(base or {})
    flags = {key: x for key in keys.ALL_KEYS if (x := getattr(arguments, key, None)) is not None}
    for what, family, kept in _replaced(flags):
        dropped = [key for key in family if key in merged and key not in kept]
        merged = {key: value for key, value in merged.items() if key not in dropped}
        if dropped := [key for key in dropped if key not in flags and key != "criterion"]:
            message = f"not used, as the flags give another {what}: the file's {', '.join(dropped)}"
            warnings.warn(message, stacklevel=2)
    if "prior_nodes" in flags:
        merged.pop("prior_grow", None)
    if "levels" in flags and isinstance(merged.get("levels"), dict):
        flags["levels"] = merged["levels"] | flags["levels"]
    merged |= flags
    if _leaves_out_the_corners(flags, merged):
        print(f"optball: note: {_NO_CORNERS}", file=sys.stderr)
    if isinstance(table := merged.get("candidates"), str):
        require_distinct(getattr(arguments, "output", None), table)
    return {**merged, "criterion": build_criterion(merged)}


def _leaves_out_the_corners(flags: Settings, merged: Settings) -> bool:
    """Whether the flags' ranges give an ellipsoid, which a user may well take for a box."""
    has_corners = any(
        merged.get(key) for key in ("box", "simplex", "mixture", "levels", "candidates")
    )
    has_ranges = flags.keys() & {"low", "high"} and merged.keys() >= {"low", "high"}
    return bool(has_ranges) and not has_corners and len(flags.get("low") or flags["high"]) > 1


def require_distinct(output: str | None, *inputs: str | None) -> None:
    """Refuse to write over a file that the same command reads."""
    if output and any(one and Path(one).resolve() == Path(output).resolve() for one in inputs):
        raise InputError(f"{output} is an input of this command; write to another file")


def _replaced(flags: Settings) -> list[tuple[str, tuple[str, ...], set[str]]]:
    """What the flags describe in another way, its keys, and those that go with the flags."""
    replaced: list[tuple[str, tuple[str, ...], set[str]]] = []
    if "candidates" in flags:
        replaced.append(("region", (*keys.REGION_KEYS, "levels"), {"at_most"}))
    elif flags.keys() & {"low", "high"}:
        replaced.append(("region", (*keys.SHAPE_KEYS, "parts"), {"low", "high"}))
    elif flags.keys() & {"radius", "semi_axes", "shape"}:
        kept = {"center", "rotation" if "semi_axes" in flags else ""}
        replaced.append(("region", (*keys.SHAPE_KEYS, "box", "parts"), kept))
    if flags.keys() & {"block_ratio", "block_fixed"}:
        replaced.append(("kind of blocks", ("block_ratio", "block_fixed"), set()))
    if "mean" in flags:
        replaced.append(("model", ("model", *keys.MODEL_KEYS), {"parameters", "family"}))
    elif "model" in flags and flags["model"].strip().lower() != "nonlinear":
        replaced.append(("model", ("mean", "parameters"), set()))
    if flags.keys() & _CRITERIA:
        kept = {"along", "at"} if "effective_dose" in flags else set()
        replaced.append(("criterion", ("criterion", *keys.QUANTITY_KEYS), kept))
    if flags.keys() & {"dispersion", "sigma"}:
        replaced.append(("dispersion", ("dispersion", "sigma"), set()))
    uncertain = keys.PRIOR_KEYS + keys.WORST_KEYS
    if given := (flags.keys() & uncertain) - {"prior_nodes", "prior_weights", "worst_relative"}:
        kind = min(given).split("_")[0]
        ends = {f"{kind}_low", f"{kind}_high"}
        replaced.append(
            ("uncertain beta", uncertain, (ends if given & ends else set()) | {f"{kind}_relative"})
        )
    elif "beta" in flags:
        replaced.append(
            ("beta", uncertain, {"prior_sd", "prior_covariance", "prior_nodes", "prior_grow"})
        )
    return replaced
