"""Time the page of `cellsheet view` for 50 frames of 5,000 cells. It needs chromium on the PATH."""

import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import cellsheet as cs


def main() -> None:
    """Write the page, open it and play it."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        tissue = cs.Tissue(cs.meshes.sphere(5000), forces=[cs.forces.EdgeTension(0.001)])
        tissue.surface.cell_data["signal"] = tissue.rng.random(tissue.n_cells)
        tissue.run(49.0, observers=[cs.observers.Trajectory(Path(folder, "run.pvd"), 1.0)])
        start = time.perf_counter()
        page = cs.plot.view(folder).save(Path(folder, "view.html"))
        print(f"written in {time.perf_counter() - start:.1f} s: {page.stat().st_size / 1e6:.0f} MB")

        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
        )
        tab, start = browser.new_page(offline=True), time.perf_counter()
        tab.goto(page.as_uri())
        tab.wait_for_selector("#scene[aria-busy=false]")
        print(f"opened in {time.perf_counter() - start:.1f} s")
        start = time.perf_counter()
        tab.click("#play")
        tab.wait_for_selector("#play:text-is('Play')", timeout=0)
        print(f"played at {50 / (time.perf_counter() - start):.1f} frames a second")


if __name__ == "__main__":
    main()
