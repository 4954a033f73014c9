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
    shown = curves(plot.design(result))["weight, with the expected response"]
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
    def points(ax):  # those in front, and those behind
        return sum(len(one.get_offsets()) for one in ax.collections if "points" in one.get_label())

    assert [points(ax) for ax in plot.paper_figure(2)] == [6, 4]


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


def test_orbits_have_two_panels_and_mark_the_users_problem():
    for ax in (None, pyplot.figure().add_axes([0.1, 0.1, 0.8, 0.8])):
        above, below = plot.orbits("logit", 3, mark=5, ax=ax).figure.axes
        assert curves(above)["your problem, β₀ = 5"][:, 0] == pytest.approx(-5)
        assert curves(above)["upper position"][:, 0].min() == pytest.approx(-5)
        assert curves(below)["upper orbit"][:, 1].max() == pytest.approx(0.75)


def test_figure_4_has_one_curve_for_each_strategy():
    ax = plot.strategies("logit", 6, points=13)
    assert [name[0] for name in curves(ax) if name[0].isdigit()] == ["1", "2", "3"]
    shares = [text.get_text() for text in sorted(ax.texts, key=lambda text: text.xy[0])]
    assert shares == [f"{upper} + {7 - upper}" for upper in range(6, 0, -1)]


def test_an_orbit_of_two_factors_is_two_points():
    drawn = curves(plot.design(ob.optimal_design(logit(2, 0, 3))))
    assert [len(xy) for name, xy in drawn.items() if "orbit" in name] == [2, 2]


def test_curves_of_a_bioassay_and_their_sensitivity():
    best = ob.optimal_design(ob.read_problem(ROOT / "examples/bioassay.toml"))
    dose, response = curves(plot.design(best))["sex = m"].T
    assert response == pytest.approx(1 / (1 + np.exp(2.8 - 1.8 * np.log(dose))))
    assert curves(plot.sensitivity(best))["sex = f"][:, 1].max() == pytest.approx(4)


@pytest.mark.parametrize("draw", [plot.design, plot.sensitivity])
def test_contours_have_a_panel_for_each_group(draw):
    problem = ob.Problem("poisson", [0, 1, -1, 0.5], categories={"soil": ["$a$", "b"]})
    result = ob.exact_design(problem)
    panels = draw(result)
    assert [ax.get_title() for ax in panels] == ["soil = $a$", "soil = b"]
    assert sum(len(ax.collections[-1].get_offsets()) for ax in panels) == 4


def test_an_orbit_has_one_colour_in_every_picture():
    upper, lower = (line.get_color() for line in ob.plot.orbits("logit", 3).lines[:2])
    best = ob.optimal_design(ob.Problem("logit", [0.1, 1, 0, 0]))
    rings = [trace for trace in ob.plot.interactive(best).data if "orbit" in trace.name]
    assert rings[0].x[0] > rings[1].x[0] and [ring.line.color for ring in rings] == [upper, lower]
