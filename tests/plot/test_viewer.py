"""The page of `cellsheet view`: what goes into it, and one session in a browser with no network."""

import io
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import cli

import cellsheet as cs
from cellsheet.plot._viewer import _packing

ODD = '</script><img src=x onerror="document.title=1"><b>@SCRIPT@'
# In milliseconds. WebGL runs on the processor here, so a wait has a limit only to end a hang.
HUNG = 900_000


def about(page):
    text = Path(page).read_text(encoding="utf-8") if isinstance(page, str) else page.html
    return json.loads(re.search(r'id="about">(.*?)</script>', text)[1])


def names(page):
    return [field["name"] for field in about(page)["fields"]]


def dividing_shell(folder):
    """A ball in a capsule, in metres and far from the origin, whose upper half is marked."""
    mesh = cs.meshes.sphere(80, radius=1e-5)
    mesh.vertex_attributes[ODD] = 1e-70 * (mesh.vertices[:, 2] > 0)
    mesh.vertices += [1.0, 0, 0]
    wall = cs.forces.SphereWall(1e-12, 1e-7, 1.3e-5, (1.0, 0, 0))
    tissue = cs.Tissue(mesh, forces=[wall], events=[cs.events.Division(10.0)])
    tissue.run(3.0, observers=[cs.observers.Trajectory(Path(folder, "run.pvd"), 1.0)])
    tissue.save(Path(folder, "run.cellsheet"))
    return tissue


def test_a_moving_obstacle_is_not_shown_where_it_was_not():
    floor = cs.forces.PlaneWall(1.0, 0.2, (0, 0, -1))
    rise = cs.processes.Schedule("plane_wall.centre", [[0, 0, 0, -1], [1, 0, 0, -0.5]])
    tissue = cs.Tissue(cs.meshes.disc(2), forces=[floor], processes=[rise])
    tissue.run(1.0, observers=[cs.observers.Trajectory("run/run.pvd", 0.5)])
    tissue.save("run/run.cellsheet")
    film, state = (cs.plot.view(path).html for path in ("run", "run/run.cellsheet"))
    assert "An obstacle that moves" in film and "An obstacle that moves" not in state


def test_every_kind_of_source(capsys):
    cs.io.write_mesh(dividing_shell("run"), "ball.vtu")
    for source, page, frames in (
        ("run", "run/view.html", 4),
        ("run/run.pvd", "run/run.pvd.html", 4),
        ("run/run.cellsheet", "run/run.cellsheet.html", 1),
        ("ball.vtu", "ball.vtu.html", 1),
    ):
        assert cli("view", source) == 0
        assert len(about(page)["frames"]) == frames and ODD in names(page)
    assert about("run/view.html")["wires"] and "founder_id" in names("run/view.html")
    assert "pressure" in names("run/run.cellsheet.html")

    Path("run/run.cellsheet").write_bytes(b"damaged")
    assert cli("view", "run", "--out", "other.html", "--color", "age") == 0
    assert "left out" in about("other.html")["notes"][0]
    Path("empty").mkdir()
    for words, cause in (
        (["nowhere"], "no file or folder"),
        (["empty"], "holds no run"),
        (["ball.vtu", "--out", "ball.vtu"], "must end in .html"),
        (["ball.vtu", "--color", "hieght"], "Did you mean 'height'"),
        (["run", "--frame", "1"], "only for a mesh file"),
    ):
        assert cli("view", *words) == 1 and cause in capsys.readouterr().err


def test_a_large_run_is_thinned_and_says_so(monkeypatch):
    dividing_shell(".")
    monkeypatch.setattr(_packing, "MOST_CELLS_IN_ALL", 100)
    monkeypatch.setattr(_packing, "MOST_CELLS_IN_A_FRAME", 50)
    page = cs.plot.view("run.pvd")
    frames = about(page)["frames"]
    assert [frame["time"] for frame in frames] == [0, 3]
    assert all(10 < frame["arrays"][3]["size"] <= 50 for frame in frames)
    assert "2 of 4 frames" in page.notes[0] and "50 cells" in page.notes[1]


def test_a_periodic_sheet_is_shown_in_its_box():
    surface = cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(8, 8))
    surface.positions[::2, 0] += 3 * surface.box[0]
    told = about(cs.plot.view(surface))
    assert np.ptp(told["bounds"][0]) * told["unit"] < surface.box[0] + 1.5


@pytest.fixture
def open_tab():
    """Give a function that opens a tab, in a browser that may be slowed down without limit."""
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("needs chromium on the PATH, or its path in CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = ["--enable-unsafe-swiftshader", "--disable-quic"]
        browser = driver.chromium.launch(executable_path=chromium, args=flags, timeout=HUNG)

        def new_tab(width, height, **options):
            size = {"width": width, "height": height}
            tab = browser.new_page(viewport=size, offline=True, **options)
            tab.set_default_timeout(HUNG)
            return tab

        yield new_tab
        browser.close()


def test_in_a_browser(open_tab):
    tab, problems, requests = open_tab(800, 560), [], []
    tab.on("pageerror", lambda error: problems.append(error))
    tab.on("request", lambda request: requests.append(request.url))

    def picture(name):
        """The middle of the scene, once it is drawn. Screenshots stay in the test's folder."""
        tab.wait_for_selector("#scene[aria-busy=false]")
        pixels = Image.open(io.BytesIO(tab.screenshot(path=f"{name}.png"))).convert("RGB")
        return np.asarray(pixels)[60:490, 220:600].astype(int)

    def share(pixels, test):
        return test(*np.moveaxis(pixels, 2, 0)).mean()

    def yellow(red, green, blue):
        return (red > blue + 80) & (green > blue + 80)

    tissue = dividing_shell("run")
    tab.goto(cs.plot.view("run", ODD).save("run.html").resolve().as_uri())
    whole = picture("whole")
    assert share(whole, yellow) > 0.1 and share(whole, lambda r, g, b: b > g + 30) > 0.01
    assert tab.inner_text("#legend").split("\n") == [ODD, "1e-70", "5e-71", "0"]
    assert tab.title() == "run" and not tab.locator("img, b").count()

    tab.mouse.move(400, 250, steps=3)
    tab.wait_for_selector("#cell:not(:empty)")
    told = tab.inner_text("#cell")
    cell = tissue.surface.cell_ids.tolist().index(int(re.match(r"cell (\d+)", told)[1]))
    offset = (tissue.positions[cell] - [1, 0, 0]) / 1e-5
    assert offset @ [0.34, -0.74, 0.57] > 0.8  # It faces the eye.
    assert f"founder_id: {tissue.founder_ids[cell]}\n" in f"{told}\n" and f"{ODD}: 1e-70" in told
    age = float(re.search(r"age: (\S+)", told)[1])
    assert age == pytest.approx(tissue.surface.cell_data["age"][cell], rel=1e-3)

    tab.select_option("#cut", "2")
    assert share(picture("cut"), yellow) < 0.3 * share(whole, yellow)
    tab.select_option("#cut", "")
    tab.mouse.down()
    tab.mouse.move(400, 100, steps=3)
    tab.mouse.up()
    turned = picture("turned")
    assert share(turned, yellow) < 0.8 * share(whole, yellow)

    tab.fill("#frame", "0")
    tab.wait_for_selector("#status:text-is('t = 0, 80 cells')")
    tab.click("#play")
    tab.wait_for_selector(f"#status:text-is('t = 3, {tissue.n_cells} cells')")
    assert tissue.n_cells > 90
    assert share(picture("played"), yellow) == pytest.approx(share(turned, yellow), abs=0.03)

    tab.mouse.move(400, 250)
    tab.mouse.wheel(0, 400)
    picture("zoomed")
    tab.select_option("#field", label="founder_id")
    assert (picture("far") < 250).any(axis=2).mean() < 0.9 * (turned < 250).any(axis=2).mean()

    # As a notebook shows it, with text as a field.
    tissue.surface.cell_data["type"] = np.where(tissue.positions[:, 2] > 0, ODD, "low")
    Path("cell.html").write_text(cs.plot.view(tissue, "type")._repr_html_(), encoding="utf-8")
    tab.goto(Path("cell.html").resolve().as_uri())
    inner = tab.frame_locator("iframe")
    inner.locator("#scene[aria-busy=false] canvas").first.wait_for()
    assert inner.locator("#legend").inner_text().split("\n") == ["type", ODD, "low"]
    tab.screenshot(path="notebook.png")
    assert not problems and all(url.startswith(("file:", "blob:")) for url in requests)


def test_on_a_phone(open_tab):
    surface = cs.Surface.from_mesh(cs.meshes.sphere(80, radius=1.0))
    surface.cell_data["close"] = 1000 + 1e-5 * surface.positions[:, 2]
    surface.cell_data.update({f"gene {n}": surface.positions[:, 0] for n in range(40)})
    phone = open_tab(375, 667, has_touch=True)
    phone.goto(cs.plot.view(surface, "close").save("ball.html").resolve().as_uri())
    phone.wait_for_selector("#scene[aria-busy=false]")
    assert "1000.000005" in phone.inner_text("#legend").split("\n")

    def width(name):
        pixels = np.asarray(Image.open(io.BytesIO(phone.screenshot(path=name))).convert("RGB"))
        return (pixels[250:550] < 200).any(axis=(0, 2)).sum()

    assert 150 < (whole := width("whole.png")) < 365
    session = phone.context.new_cdp_session(phone)
    for kind, gap in (("touchStart", 80), ("touchMove", 60), ("touchMove", 40), ("touchEnd", 0)):
        fingers = [{"x": 187 + side * gap, "y": 400} for side in (-1, 1) if gap]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    phone.wait_for_function("() => Math.hypot(...eye()) > 4")
    assert 0.35 * whole < width("pinched.png") < 0.6 * whole

    phone.touchscreen.tap(187, 400)
    phone.wait_for_selector("#cell.held:not(:empty)")
    cell, value = re.search(r"cell (\d+).*close: (\S+)", phone.inner_text("#cell"), re.S).groups()
    assert surface.positions[int(cell)] @ [0.34, -0.74, 0.57] > 0.8  # It faces the eye.
    assert float(value) == pytest.approx(surface.cell_data["close"][int(cell)], abs=1e-8)
    assert phone.eval_on_selector("#cell", "box => (box.scrollTop = 300, box.scrollTop)") == 300
    phone.screenshot(path="tapped.png")

    with phone.expect_download() as saved:
        phone.click("#save")
    saved.value.save_as("saved.png")
    assert (np.asarray(Image.open("saved.png").convert("L"))[:, :750] < 200).mean() > 0.02


def test_columns_in_a_browser(open_tab):
    tab, problems = open_tab(800, 560), []
    tab.on("pageerror", lambda error: problems.append(error))

    def drawn():
        """The triangles' corners, their areas, and the points that have the apical colour."""
        tab.wait_for_selector("#scene[aria-busy=false]")
        mesh = tab.evaluate(
            "(m => [[m.x, m.y, m.z], [m.i, m.j, m.k], m.vertexcolor])(scene.data[0])"
        )
        points = told["origin"] + told["unit"] * np.transpose(mesh[0])
        corners = points[np.transpose(mesh[1])]
        areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1)
        return corners, areas / 2, points[(np.array(mesh[2]) == [232, 38, 45]).all(axis=1)]

    layer = cs.Tissue(
        cs.meshes.hexagonal_sheet(6, 4), forces=[cs.forces.Membrane(1.0, thickness=3.0)]
    )
    layer.run(1.0, observers=[cs.observers.Trajectory("layer.pvd", 1.0)])
    told, (width, length) = about(page := cs.plot.view("layer.pvd")), layer.surface.box
    tab.goto(page.save("layer.html").resolve().as_uri())
    corners, areas, apical = drawn()
    is_wall = np.ptp(corners[..., 2], axis=1) > 1e-3
    assert len(apical) == 6 * 24 and np.allclose(apical[:, 2], 1.5)
    assert areas[~is_wall].sum() == pytest.approx(2 * width * length, rel=1e-3)
    assert areas[is_wall].sum() > 3 * 2 * (width + length)

    tab.select_option("#cut", "0")
    corners, areas, _ = drawn()
    is_cut = (corners[..., 0] > corners[..., 0].max() - 1e-4).all(axis=1)
    assert areas[is_cut].sum() == pytest.approx(3 * length, rel=1e-3)
    tab.uncheck("#thick")
    corners, _, apical = drawn()
    assert np.allclose(corners[..., 2], 0) and not len(apical) and not problems
