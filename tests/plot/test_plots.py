import numpy as np
import pytest
from matplotlib import image, pyplot

import optball as ob
from helpers import DATA, ROOT, logit
from optball import plot


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_the_disc_shows_the_points_under_the_users_names():
    problem = ob.Problem(
        "logit", [-3, 1, 1], region=ob.Ellipsoid([2, 1], [2, 1]), names=[r"$\nope$", "<b>"]
    )
    result, (figure, ax) = ob.exact_design(problem), pyplot.subplots()
    assert plot.design(result, ax=ax) is ax and ax.get_xlabel() == r"$\nope$"
    assert sorted(ax.collections[-1].get_offsets().tolist()) == sorted(
        result.design.points.tolist()
    )
    figure.canvas.draw()  # would raise if the name were read as mathematics


def test_the_profile_needs_no_points():
    result = ob.optimal_design(logit(50_000, -0.5, 3))
    shown = curves(plot.design(result))["weight of the design"]
    assert (
        pytest.approx(np.array([result.orbits.positions, result.orbits.weights])) == shown[::-1].T
    )


@pytest.mark.parametrize("criterion", ["D", "E"])
def test_an_optimums_sensitivity_touches_its_bound(criterion):
    drawn = curves(plot.sensitivity(ob.optimal_design(logit(), criterion)))
    assert drawn["maximum on the slice"][:, 1].max() == pytest.approx(4)
    assert drawn["the design's levels"][:, 1] == pytest.approx(4)


def test_figure_1_has_the_papers_example():
    x, y = curves(plot.paper_figure(1))["upper position"].T
    assert np.interp(-0.1, x[::-1], y[::-1]) == pytest.approx(0.423925, abs=1e-6)


def test_figure_2_has_six_points_and_four():
    assert [len(ax.collections[-1].get_offsets()) for ax in plot.paper_figure(2)] == [6, 4]


def test_figure_3_spans_the_two_orbit_range_and_shows_jittering():
    drawn = curves(plot.paper_figure(3))
    assert np.abs(drawn["1: pole and orbit"][[0, -1], 0]) == pytest.approx(0.4030855, abs=1e-7)
    assert np.abs(drawn["best found: jittered"][:, 0]) == pytest.approx(0.2, abs=0.03)


def test_wrong_axes_are_refused():
    with pytest.raises(ob.InputError, match="3d"):
        plot.design(ob.optimal_design(logit()), ax=pyplot.subplots()[1])


@pytest.mark.parametrize(
    "words",
    [
        [ROOT / "examples/sealing.toml", "--runs", 6],
        ["--model", "poisson", "--beta", "0,2,0", "--kind", "orbits"],
        ["--model", "cloglog", "--beta", "0,2,0", "--kind", "strategies"],
        ["--model", "logit", "--beta", "0,900,0"],
        [
            DATA / "version1/problem.toml",
            "--design",
            DATA / "version1/runs.csv",
            "--kind",
            "sensitivity",
        ],
        ["--atlas", DATA / "version1/atlas.jsonl", "--value", "gain"],
    ],
)
def test_the_command_writes_a_picture(words, cli, tmp_path):
    assert cli("plot", *words, "-o", tmp_path / "a.png")[0] == 0
    assert image.imread(tmp_path / "a.png").std() > 0.02


@pytest.mark.parametrize("k", [2, 3])
def test_long_names_neither_overlap_nor_leave_the_figure(k):
    names = ob.read_problem(DATA / "awkward/long_names.toml").names[:k]
    ax = plot.design(ob.optimal_design(ob.Problem("logit", [0.1, 1, 0.5, 0][: k + 1], names=names)))
    ax.figure.canvas.draw()
    labels = [getattr(ax, f"{axis}axis").label for axis in "xyz"[:k]]
    assert [label.get_text().split() for label in labels] == [name.split() for name in names]
    boxes = [artist.get_window_extent() for artist in (*labels, ax.get_legend())]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
