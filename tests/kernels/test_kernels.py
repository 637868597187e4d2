import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import MODELS, irregular, surface_of

import cellsheet as cs
from cellsheet import kernels as k


@k.kernel
def _functions(blocks, y, x, angles, sines, versines, exponentials):
    for index in range(len(blocks)):
        cells = k.block(blocks, index)[0]
        k.put(angles, cells, k.atan2(k.gather(y, cells), k.gather(x, cells)))
        sine, versine = k.sin_and_versine(k.gather(y, cells))
        k.put(sines, cells, sine)
        k.put(versines, cells, versine)
        k.put(exponentials, cells, k.exp(k.gather(x, cells)))


def test_elementary_functions_keep_relative_precision():
    blocks, rng = surface_of(cs.meshes.sphere(999)).rings.blocks, np.random.default_rng(0)
    y = rng.uniform(-3, 3, 999) * 10.0 ** -rng.choice([0, 0, 1, 8, 100], 999)
    x, results = rng.uniform(-5, 5, 999), np.empty((4, 999))
    _functions(blocks, y, x, *results)
    expected = [np.arctan2(y, x), np.sin(y), 2 * np.sin(y / 2) ** 2, np.exp(x)]
    np.testing.assert_allclose(results, expected, rtol=1e-14)


def test_results_do_not_depend_on_the_number_of_threads():
    tissue = cs.scenarios.wrinkling(size=(200, 200), cutoff=1.1, roughness=0.1)
    forces, previous = [], k.set_threads(1)
    try:
        for threads in (1, 2, 3):
            k.set_threads(threads)
            surface = tissue.surface.copy()
            terms = [
                *tissue.terms.values(),
                cs.bending.Julicher(),
                cs.bending.Jet(),
                cs.bending.Belkin(tail=1e-2),
            ]
            forces.append([term.force(surface) for term in terms])
    finally:
        k.set_threads(previous)
    np.testing.assert_array_equal(forces[0], forces[1])
    np.testing.assert_array_equal(forces[0], forces[2])


@pytest.mark.parametrize("name", MODELS)
def test_a_tiny_height_keeps_its_precision_and_a_subnormal_one_is_harmless(name):
    surface, model = irregular("periodic"), cs.bending.get(name)()
    heights, forces = surface.positions[:, 2].copy(), []
    for scale in (1e-8, 1e-200, 1e-315):
        surface.positions[:, 2] = heights * scale
        forces.append(model.force(surface)[:, 2] / scale)
    np.testing.assert_allclose(forces[1], forces[0], atol=1e-9 * np.abs(forces[0]).max())
    assert np.isfinite(forces[2]).all()
    assert np.float64(1e-300) * 1e-15 > 0


def test_the_cache_notices_an_edited_helper_in_another_file(tmp_path):
    # The user's cache outlives the tests, and would hold this function from the last time.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    helper = "from cellsheet.kernels import helper\n@helper\ndef factor():\n    return {}\n"
    Path("outer.py").write_text(
        "from cellsheet.kernels import jit\nfrom inner import factor\n"
        "@jit\ndef scaled(x):\n    return factor() * x\n"
    )
    outputs = []
    for factor in (2.0, 2.0, 30.0):
        Path("inner.py").write_text(helper.format(factor))
        command = [sys.executable, "-B", "-c", "import outer; print(outer.scaled(1.0))"]
        result = subprocess.run(
            command, capture_output=True, text=True, check=True, env=environment
        )
        outputs.append((float(result.stdout), "compiling" in result.stderr))
    assert outputs == [(2.0, True), (2.0, False), (30.0, True)]
