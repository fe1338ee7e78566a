"""The report, in a real browser."""

import os
import re
import shutil
import subprocess
import threading
import time
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pampac
import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[2]
COMMAND = ROOT / "target/debug/pampac"
FOLD = 2 / 27**0.5
HOSTILE = "</script></title></svg><img src=x onerror=\"document.title='pwned'\">&amp;\x01"


def cusp(x, p):
    return p + x - x**3


def pitchfork(x, p):
    return p * x - x**3


def hopf(x, p):
    r2 = x[0] ** 2 + x[1] ** 2
    return [(p - r2) * x[0] - x[1], x[0] + (p - r2) * x[1]]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        path = shutil.which(os.environ.get("CHROMIUM", "chromium"))
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser):
    """Opens a folder's report. The test fails if its script does, or if it asks for another file."""
    contexts, faults = [], []

    def open_report(folder, **options):
        options.setdefault("viewport", {"width": 1280, "height": 900})
        contexts.append(browser.new_context(**options))
        page, url = contexts[-1].new_page(), (Path(folder) / "report.html").as_uri()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda asked: asked.url == url or faults.append(asked.url))
        page.goto(url)
        return page

    yield open_report
    for context in contexts:
        context.close()
    assert not faults


@pytest.fixture(scope="module")
def folded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cusp")
    monitors = {"x": lambda x, p: x[0], "growth": lambda x, p: 10 ** (3 * x[0])}
    options = {"bounds": (-6, 6), "monitors": monitors, "bifurcations": True}
    return pampac.trace(cusp, [-2.0], -6.0, out=folder, **options)


def ticks(page, axis, figure=".main"):
    texts = page.locator(f"{figure} .axis.{axis} text").all_text_contents()
    return [float(text.replace("−", "-")) for text in texts if text]


def span(page, axis):
    return np.ptp(ticks(page, axis))


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def heading(page):
    return page.locator(".details h2").inner_text()


def value(text, name):
    return float(re.search(rf"{name} [=≈] ([−\d.e-]+)", text)[1].replace("−", "-"))


def figure(page, name):
    return page.locator(".figure", has=page.get_by_role("heading", name=name))


def read_at(page, place):
    page.mouse.move(*place)
    return page.locator(".readout:visible").inner_text()


def labels(page):
    return page.locator(".main .label").all_text_contents()


def test_the_pointer_reads_out_a_fold_and_a_click_chooses_it(show, folded):
    page = show(folded.directory)
    second = centre(page.locator(".main .event").nth(1))
    text = read_at(page, second)
    assert "F2, fold" in text and value(text, "λ") == pytest.approx(-FOLD, abs=1e-6)
    page.mouse.click(*second)
    assert heading(page) == f"F2, fold (point {folded.folds[1].point})"
    assert value(page.locator(".values").inner_text(), "x") == pytest.approx(3**-0.5, abs=1e-6)


def test_the_wheel_zooms_about_the_pointer_and_a_drag_pans(show, folded):
    page = show(folded.directory)
    whole, fold = (span(page, "x"), span(page, "y")), page.locator(".main .chosen")
    place = centre(fold)
    page.mouse.move(*place)
    page.mouse.wheel(0, -1500)
    page.wait_for_function("location.hash")
    assert span(page, "x") < whole[0] / 4 and span(page, "y") < whole[1] / 4
    assert centre(fold) == pytest.approx(place, abs=8)
    place = centre(fold)
    page.mouse.down()
    page.mouse.move(place[0] - 100, place[1] + 50, steps=4)
    page.mouse.up()
    assert centre(fold) == pytest.approx((place[0] - 100, place[1] + 50), abs=12)
    page.locator(".main").get_by_role("button", name="Reset").click()
    assert (span(page, "x"), span(page, "y")) == whole


def test_a_box_and_the_wheel_over_an_axis_zoom_the_axes_apart(show, folded):
    page = show(folded.directory)
    whole = span(page, "x"), span(page, "y")
    x, y = centre(page.locator(".main .area"))
    page.keyboard.down("Shift")
    page.mouse.move(x - 20, y - 150)
    page.mouse.down()
    page.mouse.move(x + 40, y + 150, steps=3)
    page.mouse.up()
    page.keyboard.up("Shift")
    assert span(page, "x") < whole[0] / 8 and span(page, "y") > whole[1] / 2
    across, label = ticks(page, "x"), page.locator(".main .axis.y text").nth(2)
    before = label.text_content()
    page.mouse.move(*centre(label))
    page.mouse.wheel(0, -1500)
    expect(label).not_to_have_text(before)
    assert ticks(page, "x") == across and span(page, "y") < whole[1] / 8


def test_any_two_quantities_are_the_axes_on_any_scale_and_a_reload_keeps_the_view(show, folded):
    page = show(folded.directory)
    page.get_by_label("Horizontal axis", exact=True).select_option("x")
    page.get_by_label("Vertical axis", exact=True).select_option("growth")
    page.get_by_label("Vertical axis logarithmic").check()
    page.wait_for_function("decodeURIComponent(location.hash).includes('true')")
    for _ in range(2):
        # 10^(3x) is a straight line there, from 10⁻⁶ to 10⁶.
        paths = [line.get_attribute("d") for line in page.locator(".main .branch path").all()]
        x, y = np.array(re.findall(r"([\d.]+),([\d.]+)", "".join(paths)), dtype=float).T
        assert np.abs(np.polyval(np.polyfit(x, y, 1), x) - y).max() < 0.2
        assert min(ticks(page, "y")) <= 1e-4 and max(ticks(page, "y")) >= 1e4
        page.reload()
    page.get_by_label("Horizontal axis logarithmic").check()
    expect(page.get_by_text("leaves out values that are not positive")).to_be_visible()


def test_the_keys_walk_along_the_curve_and_show_each_spectrum(show, folded):
    page, first = show(folded.directory), folded.folds[0].point
    page.keyboard.press("ArrowRight")
    assert heading(page) == f"Point {first + 1}"
    assert "unstable in 1 direction" in page.locator(".values").inner_text()
    text = read_at(page, centre(page.locator(".eigenvalue")))
    assert value(text, "μ") == pytest.approx(1 - 3 * folded.x[first + 1, 0] ** 2, rel=1e-4)
    page.keyboard.press("n")
    assert heading(page).startswith("F2")
    while not page.evaluate("document.activeElement.matches('.main .area')"):
        page.keyboard.press("Tab")
    whole = span(page, "x")
    for key in "+++++":
        page.keyboard.press(key)
    assert span(page, "x") < whole / 5
    # The view follows the chosen point.
    page.keyboard.press("End")
    assert heading(page) == f"Point {len(folded) - 1}" and max(ticks(page, "x")) > 6
    page.keyboard.press("0")
    assert span(page, "x") == whole
    page.locator("tr[data-event='0']").get_by_role("button").press("Enter")
    assert heading(page).startswith("F1")


def test_branches_are_named_by_their_birth_and_can_be_hidden(show, tmp_path):
    pampac.diagram(pitchfork, [0.0], -1.0, bounds=(-1, 1), out=tmp_path)
    page = show(tmp_path)
    names = page.locator(".legend label").all_inner_texts()
    assert names == ["from the start", "from BP1 (+)", "from BP1 (−)"] and labels(page) == ["BP1"]
    # The stem is stable and then unstable, and both prongs are stable.
    assert [page.locator(f".main .{kind}").count() for kind in ("stable", "unstable")] == [3, 1]
    page.get_by_label("from BP1 (−)").uncheck()
    assert page.locator(".main .stable").count() == 2 and min(ticks(page, "y")) == 0
    page.locator(".main .area").press("ArrowUp")
    assert "from BP1 (+)" in page.locator(".values").inner_text()


def test_the_commands_of_an_event_run_as_they_are_shown(show, tmp_path):
    def f(x, p):
        return hopf(x, p["a"] - p["b"] ** 2)

    start, folder = {"a": -1, "b": 0}, tmp_path / 'it\'s "here"'
    pampac.trace(f, [0, 0], start, vary="a", bounds=(-1, 1), bifurcations=True, out=folder)
    switch, follow = show(folder).locator(".commands div:has-text('Python') code").all_inner_texts()
    names = {"pampac": pampac, "f": f, "low": -1, "high": 1}
    assert eval(switch, names).monitors["period"] == pytest.approx(2 * np.pi)
    locus = eval(follow, names).branches[0].curve.values
    assert locus["a"] == pytest.approx(locus["b"] ** 2, abs=1e-7)


def test_the_waves_folds_are_told_apart_and_each_wave_is_seen(show, tmp_path):
    subprocess.run([COMMAND, "run", ROOT / "parameters.ron", "-q", "--out", tmp_path], check=True)
    page = show(tmp_path)
    page.get_by_label("Zoom to the events").click()
    assert labels(page) == ["F1", "F2", "F3", "F4"]
    folds = np.array([centre(dot) for dot in page.locator(".main .event").all()])
    assert min(np.hypot(*(a - b)) for at, a in enumerate(folds) for b in folds[:at]) > 40
    wave, shapes = figure(page, "Profile of w"), set()
    page.locator(".main .area").press("Home")
    for _ in range(points := len(pampac.load(tmp_path))):
        shapes.add(wave.locator(".inside path").get_attribute("d"))
        page.keyboard.press("ArrowRight")
    assert len(shapes) == points


def test_the_shell_command_of_an_event_runs_as_it_is_shown(show, tmp_path):
    config = "(problem: KuramotoSivashinsky(n: 32, from_zero: true), lambda: (min: 0.7, max: 1))"
    (tmp_path / "c.ron").write_text(config)
    run = [COMMAND, "run", "c.ron", "--bifurcations", "-q", "--out", "it's zero"]
    subprocess.run(run, cwd=tmp_path, check=True)
    line = show(tmp_path / "it's zero").locator(".commands code").inner_text()
    subprocess.run(f"{COMMAND.parent}/{line}", shell=True, cwd=tmp_path, check=True)
    assert pampac.load(tmp_path / "it's zero-0a").origin.kind == "branch_point"


def test_an_orbit_has_its_time_series_and_phase_portrait(show, tmp_path):
    pampac.orbits(hopf, [1.0, 0.0], 1.0, bounds=(1, 4), bifurcations=True, out=tmp_path)
    page = show(tmp_path)
    for name, check in {
        "Time series": lambda text: 0 <= value(text, "t") <= 2 * np.pi,
        "Phase portrait": lambda text: (
            np.hypot(value(text, r"x\[0\]"), value(text, r"x\[1\]")) == pytest.approx(2, abs=1e-4)
        ),
    }.items():
        line = figure(page, name).locator(".inside path").first
        line.scroll_into_view_if_needed()
        box = line.bounding_box()
        assert check(read_at(page, (box["x"] + box["width"] / 2, box["y"] + 2)))
    expect(figure(page, "Multipliers").locator(".eigenvalue")).to_have_count(1)


def test_a_field_is_drawn_the_right_way_up_and_saves_as_svg(show, tmp_path):
    xs, ys = np.meshgrid(np.linspace(0, 1, 30), np.linspace(0, 2, 20), indexing="ij")
    drawings = {"u": lambda x, p: (xs, ys, x[0] * (xs + 10 * ys))}
    pampac.trace(lambda x, p: x - p, [0.0], 0.0, bounds=(0, 1), drawings=drawings, out=tmp_path)
    page = show(tmp_path, color_scheme="dark")
    field = figure(page, "Field of u")
    box = field.locator("image").bounding_box()
    text = read_at(page, (box["x"] + 0.25 * box["width"], box["y"] + 0.1 * box["height"]))
    assert value(text, "y") > 1.7
    assert value(text, "u") == pytest.approx(value(text, "x") + 10 * value(text, "y"), abs=0.7)
    with page.expect_download() as download:
        field.get_by_role("button", name="Save SVG").click()
    saved = ElementTree.parse(download.value.path()).getroot()
    assert download.value.suggested_filename == "Field-of-u.svg" and saved.get("color") == "#222"
    assert saved.find(".//{*}image").get("href").startswith("data:image/png")
    assert "u = 21" in [text.text for text in saved.findall(".//{*}text")]


def test_labels_of_many_events_do_not_overlap(show, tmp_path):
    options = {"bounds": (-2, 2), "max_points": 900, "max_step": 0.3, "out": tmp_path}
    curve = pampac.trace(lambda x, p: np.sin(x) - p, [0.0], 0.0, **options)
    boxes = (
        show(tmp_path)
        .locator(".main .label")
        .evaluate_all("(all) => all.map((label) => label.getBoundingClientRect().toJSON())")
    )
    assert len(curve.folds) > 50 and len(boxes) > 10
    sides = [("x", "width"), ("y", "height")]
    for at, a in enumerate(boxes):
        for b in boxes[:at]:
            assert any(a[s] + a[n] <= b[s] + 1 or b[s] + b[n] <= a[s] + 1 for s, n in sides)


def test_names_stay_text(show, tmp_path):
    def f(x, p):
        return cusp(x, p[HOSTILE])

    named = {"monitors": {HOSTILE + "m": lambda x, p: x[0]}, "drawings": {HOSTILE: lambda x, p: x}}
    start, folder = {HOSTILE: -6, "<b>": 0}, tmp_path / "<i>"
    pampac.trace(f, [-2.0], start, vary=HOSTILE, bounds=(-6, 6), out=folder, **named)
    page = show(folder)
    assert page.locator("img, b, i").count() == 0 and page.title() == "pampac: <i>"
    assert HOSTILE[:30] in read_at(page, centre(page.locator(".main .chosen")))
    with page.expect_download() as download:
        page.locator(".main").get_by_role("button", name="Save SVG").click()
    assert HOSTILE[:30] in "".join(ElementTree.parse(download.value.path()).getroot().itertext())


def test_without_scripts_the_pictures_are_there(show, tmp_path):
    options = {"bounds": (-1, 1), "bifurcations": True, "out": tmp_path}
    pampac.trace(pitchfork, [0.0], -1.0, drawings={"u": lambda x, p: [0, p, 0]}, **options)
    page = show(tmp_path, java_script_enabled=False)
    # The curve, its solutions, two of the spectrum, two of the steps, and the workers.
    assert page.locator("svg:visible").count() == 7
    assert page.locator("figure [stroke-width='7']").count() == 1
    assert page.locator("figure [stroke-dasharray]").count() == 1
    assert "BP1" in page.locator("figure").text_content()


def test_a_phone_gets_no_wider_page_and_the_dark_scheme_no_white(show, folded):
    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
    page = show(folded.directory, color_scheme="dark", **phone)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.touchscreen.tap(*centre(page.locator(".main .event").nth(1)))
    assert heading(page).startswith("F2")
    styles = "all.map((one) => getComputedStyle(one))"
    paints = (
        f"(all) => {styles}.flatMap((style) => [style.fill, style.stroke, style.backgroundColor])"
    )
    assert "rgb(255, 255, 255)" not in page.locator("body, svg *").evaluate_all(paints)


def test_a_failed_run_and_a_run_of_one_point_say_so(show, tmp_path):
    with pytest.raises(pampac.StoppedShort), np.errstate(invalid="ignore"):
        options = {"bounds": (-1, 2), "direction": "decreasing", "out": tmp_path / "a"}
        pampac.trace(lambda x, p: np.sqrt(x) - p, [1.0], 1.0, **options)
    assert re.search("stopped at.*step.min", show(tmp_path / "a").locator(".bad").inner_text())
    pampac.trace(cusp, [-2.0], -6.0, bounds=(-6, 6), max_points=1, out=tmp_path / "b")
    page = show(tmp_path / "b")
    assert heading(page) == "Point 0" and page.locator(".main .point").count() == 1


def test_the_page_of_a_run_in_progress_keeps_itself_current(show, tmp_path):
    seen = threading.Event()

    def slow(x, p):
        seen.wait(0.02)
        return cusp(x, p)

    options = {"bounds": (-6, 6), "max_step": 0.005, "out": tmp_path}
    run = threading.Thread(target=pampac.trace, args=(slow, [-2.0], -6.0), kwargs=options)
    run.start()
    try:
        while run.is_alive() and not (tmp_path / "report.html").exists():
            time.sleep(0.05)
        pages = [show(tmp_path), show(tmp_path, java_script_enabled=False)]
        for page in pages:
            expect(page.locator(".open")).to_contain_text("When last seen")
    finally:
        seen.set()
        run.join()
    for page in pages:
        expect(page.locator(".good")).to_contain_text("finished at λ = 6", timeout=30_000)
    assert "data-reload" not in pages[0].content().split("<script")[0]


def test_a_notebook_shows_the_report_of_a_run_without_a_folder(browser):
    curve = pampac.trace(cusp, [-2.0], -6.0, bounds=(-6, 6), drawings={"u": lambda x, p: [0, *x]})
    page = browser.new_page()
    page.set_content(curve._repr_html_())
    frame = page.frame_locator("iframe")
    frame.get_by_label("Next point").click()
    expect(frame.locator(".details h2")).to_have_text(f"Point {curve.folds[0].point + 1}")
    expect(frame.get_by_role("heading", name="Profile of u")).to_be_visible()
    page.close()


@pytest.mark.parametrize(
    ("drawing", "words"),
    [
        (lambda x, p: 1 / 0, "ZeroDivisionError"),
        (lambda x, p: x[0], r"the shapes \[\(\)\]"),
        (lambda x, p: x * 1j, "draw its real part"),
        (lambda x, p: (np.arange(3), np.arange(4)), "3 positions in x"),
    ],
)
def test_a_drawing_that_fails_is_one_warning_and_costs_no_point(drawing, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        curve = pampac.trace(cusp, [-2.0], -6.0, bounds=(-6, 6), drawings={"u": drawing})
    assert curve.parameters[-1] == 6 and len(caught) == 1
    assert re.search(f'the drawing "u" failed at λ = -6.*{words}', str(caught[0].message))


def test_slow_the_report_of_a_million_unknowns_stays_under_5_mb(show, tmp_path):
    n, options = 1000, {"bounds": (0, 1), "corrector": "gmres", "out": tmp_path}
    noise = np.random.default_rng(0).random(n * n)
    drawings = {"u": lambda x, p: x.reshape(n, n), "all": lambda x, p: x}
    pampac.trace(lambda x, p: x - p * noise, 0 * noise, 0.0, drawings=drawings, **options)
    assert (tmp_path / "report.html").stat().st_size < 5e6
    expect(figure(show(tmp_path), "Field of u").locator("image")).to_be_visible()
