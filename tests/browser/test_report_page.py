"""The report in headless Chromium. `make browser-test` runs this, and `make test` does not."""

import io
import json
import os
import shutil

import numpy as np
import pytest
from matplotlib import image
from playwright.sync_api import sync_playwright
from scipy import ndimage

import optball as ob
from helpers import ROOT
from optball.cli import main

NASTY = "</script><b>"
PHONE = 360  # pixels wide
# Everything that Chromium would fetch for itself is switched off.
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
QUIET += ["--disable-sync", "--no-first-run", "--enable-unsafe-swiftshader"]


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    assert path, "install Chromium, or set CHROMIUM to its path"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a file, and afterwards requires that it asked for nothing and had no error."""
    page, asked, errors = browser.new_page(viewport={"width": 1000, "height": 1300}), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(str(error)))
    # A request that the page's own policy blocks shows up here.
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))

    def go(path, width=1000):
        page.set_viewport_size({"width": width, "height": 1300})
        page.goto(path.as_uri())
        page.wait_for_selector("#view .legend")
        page.locator("#view").scroll_into_view_if_needed()
        return page

    yield go
    assert [url for url in asked[1:] if not url.startswith(("data:", "blob:"))] == []
    assert errors == []
    page.close()


def orange_dot(page):
    """Where on the screen a point of the design is drawn."""
    shot = page.screenshot(mask=[page.locator("#view .legend")])
    pixels = image.imread(io.BytesIO(shot))[..., :3]
    blobs, count = ndimage.label(np.abs(pixels - np.array([230, 159, 0]) / 255).max(axis=2) < 0.02)
    assert count
    largest = np.bincount(blobs.ravel())[1:].argmax() + 1
    return np.argwhere(blobs == largest).mean(axis=0)[::-1]


def hover_text(page):
    x, y = orange_dot(page)
    page.mouse.move(x - 3, y)
    page.mouse.move(x, y, steps=3)
    return page.wait_for_selector("#view .hovertext").text_content()


def test_the_view_turns_and_shows_a_runs_settings(cli, visit, tmp_path):
    path = tmp_path / "report.html"
    status, out, _ = cli("design", ROOT / "examples/sealing.toml", "-o", path, "--json")
    page, runs = visit(path), json.loads(out)["run_sheet"]["points"]
    assert status == 0 and "Run sheet: 56 runs" in page.inner_text("body")
    settings = "temperature_C = {:g}pressure_bar = {:g}dwell_s = {:g}expected"
    assert hover_text(page).startswith(tuple(settings.format(*run) for run in runs))

    before = orange_dot(page)
    page.mouse.down()
    page.mouse.move(before[0] + 150, before[1] + 40, steps=5)
    page.mouse.up()
    page.wait_for_function("view.layout.scene.camera.eye.x != 0.75")
    assert abs(orange_dot(page) - before).max() > 5


@pytest.mark.parametrize("k", [1, 3])
def test_a_factors_name_stays_text(k, visit, tmp_path):
    names = [NASTY, "$a$ &amp; %{x}", "<img src=x onerror=alert(1)>"][:k]
    problem = ob.Problem("logit", [0, 3, 1, 1][: k + 1], names=names)
    ob.plot.report(tmp_path / "report.html", ob.exact_design(problem, 4 * k))
    page = visit(tmp_path / "report.html")
    assert page.locator("b, img").count() == 0
    assert page.locator("th").all_inner_texts()[1 : k + 1] == names
    drawn = page.get_by_label("Each estimate's strongest correlation").text_content()
    assert all(name in drawn for name in names[:2])
    text = hover_text(page)
    assert all(f"{name} = " in text for name in names)


def test_the_slider_needs_no_python(visit, tmp_path):
    best = ob.optimal_design(ob.Problem("logit", [0, 1, 0, 0]))
    ob.plot.interactive(best, beta0=[0, 1]).write_html(tmp_path / "slider.html", div_id="view")
    page = visit(tmp_path / "slider.html")
    assert "from −1 to 1" in page.text_content(".gtitle")
    rail = page.locator(".slider-rail-touch-rect")
    rail.click(position={"x": rail.bounding_box()["width"] - 5, "y": 5})
    page.wait_for_function("document.querySelector('.gtitle').textContent.includes('from 0 to 2')")
    shown = page.evaluate(
        "view.data.filter(t => t.visible && t.name == 'the design').map(t => t.x)"
    )
    assert len(shown) == 1 and min(shown[0]) == pytest.approx(-1)  # an orbit has become a pole


@pytest.fixture(scope="module")
def cut_report(tmp_path_factory):
    path = tmp_path_factory.mktemp("cut") / "report.html"
    cut = "--cut=temperature_C + 15*pressure_bar <= 245"
    assert main(["design", str(ROOT / "examples/sealing.toml"), cut, "-o", str(path)]) == 0
    return path


def pixels_of(element):
    return image.imread(io.BytesIO(element.screenshot()))[..., :3]


def test_a_phone_shows_the_counts_and_the_whole_scene(cut_report, visit):
    page = visit(cut_report, width=PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    for cell in page.locator(".counted tr > :last-child").all():
        box = cell.bounding_box()
        assert box["x"] > 0 and box["x"] + box["width"] <= PHONE
    assert page.evaluate(
        "(t => t.scrollWidth <= t.clientWidth)(document.querySelector('.counted'))"
    )
    # Anything that is cut off would reach the edge of the scene.
    ink = pixels_of(page.locator("#view #scene")).min(axis=2) < 0.7
    assert ink.any() and not (ink[:, [1, -2]].any() or ink[[1, -3]].any())


def test_the_counts_stay_in_sight_beside_many_factors(visit, tmp_path):
    problem = ob.Problem("logit", [0] + [0.3] * 9)
    runs = ob.exact_design(problem).design.points
    sheet = ob.run_sheet(problem, np.vstack([runs, runs]))
    ob.plot.report(tmp_path / "report.html", ob.exact_design(problem, 20), sheet)
    box = visit(tmp_path / "report.html", width=PHONE).locator(".counted th").last.bounding_box()
    assert box["x"] + box["width"] <= PHONE


def test_a_cut_is_a_shaded_face(cut_report, visit):
    red, green, blue = np.moveaxis(pixels_of(visit(cut_report).locator("#view #scene")), 2, 0)
    assert ((green - red > 0.05) & (green > blue)).mean() > 0.01


def test_print_has_a_picture_of_the_runs(cut_report, visit):
    page = visit(cut_report)
    still = page.get_by_label("The runs in the region")
    assert not still.is_visible()
    page.emulate_media(media="print")
    assert still.is_visible() and not page.locator("#view").is_visible()
    assert "pressure_bar" in still.text_content() and (pixels_of(still) < 0.5).mean() > 0.005
