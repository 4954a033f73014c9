"""The report and the interactive view, without a browser."""

import html
import re
import sys

import numpy as np
import pytest

import optball as ob
from helpers import ROOT, logit


def words(path):
    page = re.sub(r"<script.*?</script>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def dots(figure):
    return [trace for trace in figure.data if trace.name == "the design"]


def test_the_report_holds_the_whole_sheet_and_its_verdicts(cli, tmp_path):
    path = tmp_path / "REPORT.HTML"
    flags = ["--model=logit", "--beta=0,3,0", "-o", path]
    assert cli("design", *flags, "--runs=300", "--randomize")[0] == 0
    assert path.read_text(encoding="utf-8").count("<tr>") > 300 and "..." not in words(path)
    assert cli("design", *flags)[0] == 0
    for part in ("efficiency of 98.03%", "no design of 3 runs is better", "can never be fitted"):
        assert part in words(path)


def test_a_searched_optimum_is_not_called_certified(tmp_path, monkeypatch):
    for module in ("checker.general.certificate", "engines.general.engine"):
        monkeypatch.setattr(f"optball.{module}.worth_trying", lambda *_: False)
    problem = ob.Problem("logit", [0, 1, -2], terms="quadratic")
    ob.plot.report(tmp_path / "a.html", ob.exact_design(problem, 4))
    text = words(tmp_path / "a.html")
    assert "is not certified. A search" in text and "whole region" not in text


def test_a_rounded_sheet_is_not_called_optimal(cli, tmp_path):
    out = cli("design", ROOT / "examples/curing.toml", "-o", tmp_path / "a.html")[1]
    assert "optimal before rounding" in out and "warning" not in out
    assert "temperature_C + 2*minutes <= 235" in words(tmp_path / "a.html")
    assert "taken at the centre of the ranges" in words(tmp_path / "a.html").split("is wrong")[0]


def test_a_pilots_report_shows_its_fit(cli, tmp_path):
    files = [ROOT / "examples" / name for name in ("simulated_pilot.csv", "sealing.toml")]
    assert cli("pilot", *files, "--count-pilot", "-o", tmp_path / "a.html")[0] == 0
    text = words(tmp_path / "a.html")
    assert "logit fit to 180 runs" in text and "236 runs, with those already made" in text


def test_without_plotly_the_extra_is_named_at_once(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    status, out, error = cli("design", "--model=logit", "--beta=0,1", "-o", tmp_path / "a.html")
    assert (status, out) == (2, "") and "[report]" in error


def test_what_a_report_refuses(tmp_path):
    result, other = ob.exact_design(logit(2)), logit(2, 1, 2)
    for arguments in (
        (tmp_path / "a.pdf", result),
        (tmp_path / "a.html", result.design),
        (tmp_path / "a.html", ob.optimal_design(logit(3))),
        (tmp_path / "a.html", result, ob.run_sheet(other, result)),
    ):
        with pytest.raises(ob.InputError):
            ob.plot.report(*arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("k", [1, 2, 3, 5])
@pytest.mark.parametrize("plain", [True, False])
def test_each_point_is_drawn_where_it_is(k, plain, rng):
    extra = {} if plain else {"categories": {"g": ["b", "c"]}, "log": ["x1"]}
    region = (ob.Ellipsoid.from_bounds if plain else ob.Box)(np.ones(k), np.full(k, 3))
    problem = ob.Problem("poisson", rng.normal(size=k + 2 - plain), region=region, **extra)
    points = np.column_stack([rng.uniform(1.7, 2.3, (4, k)), [0, 1, 1, 0]])[:, : k + 1 - plain]
    (trace,) = dots(ob.plot.interactive(problem, np.vstack([points, points[:1]])))
    along = (problem.predictor(points) - problem.beta0) / problem.beta1 if plain else None
    assert trace.x == pytest.approx(along if plain and k > 3 else points[:, 0], abs=1e-6)
    if k < 3:
        assert trace["yz"[k - 1]] == pytest.approx(np.exp(problem.predictor(points)))
    assert [text[-7:] for text in trace.hovertext] == ["runs: 2"] + 3 * ["runs: 1"]
    assert plain or "g = c" in trace.hovertext[1]


def test_each_step_of_the_slider_is_solved_again():
    figure = ob.plot.interactive(ob.optimal_design(logit(3, 0.1, 1)), beta0=[-1, 0.1])
    assert [trace.visible for trace in dots(figure)] == [False, True]
    assert max(dots(figure)[0].x) == 1
    assert max(dots(figure)[1].x) == pytest.approx(0.423925, abs=1e-6)
    with pytest.raises(ob.InputError, match="slider"):
        ob.plot.interactive(logit(1), [[0], [1]], beta0=[0, 1])


def test_the_report_leads_with_what_a_decision_needs(cli, tmp_path):
    path = tmp_path / "a.html"
    cli("design", ROOT / "examples/sealing.toml", "-o", path)
    titles = re.findall(r"<h2>(.*?)</h2>", path.read_text(encoding="utf-8"))
    assert titles[:3] == ["What to run", "Do the runs suffice?", "If the guess is wrong"]
    text = words(path)
    assert "The least power is 0.41, for dwell_s" in text and "slopes times 2" in text
    assert "Fraction of design space" in text and "not computed" not in text
    problem, needed = (
        ob.read_problem(ROOT / "examples/sealing.toml"),
        re.search(r"About (\d+)", text),
    )
    powers = ob.power(problem, ob.exact_design(problem, int(needed[1]))).by_term
    assert min(powers.values()) == pytest.approx(0.81, abs=0.02)


def test_a_section_that_cannot_be_computed_says_why(tmp_path):
    problem = ob.Problem("logit", [0, 1])
    ob.plot.report(tmp_path / "a.html", ob.exact_design(problem), ob.run_sheet(problem, [1, 1]))
    assert "not computed: these runs cannot estimate every parameter" in words(tmp_path / "a.html")


@pytest.mark.parametrize("whole", [ob.Box([0] * 3, [2] * 3), ob.Ellipsoid.ball([1] * 3)])
def test_a_cuts_face_is_drawn_on_the_cut_and_the_wires_end_there(whole):
    problem = ob.Problem("linear", region=whole.cut([[1, 2, 0.5], [1, 0, 0]], [4, 9]))
    figure = ob.plot.interactive(problem, [[1, 1, 1]])
    lines = {one.name: np.array([one.x, one.y, one.z], dtype=float).T for one in figure.data}
    wires, edge = (line[~np.isnan(line[:, 0])] for line in (lines["the region"], lines["a cut"]))
    assert edge @ [1, 2, 0.5] == pytest.approx(4) and whole.radii(edge) == pytest.approx(1)
    assert (wires @ [1, 2, 0.5]).max() <= 4 + 1e-6 and whole.radii(wires) == pytest.approx(1)
