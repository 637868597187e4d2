"""A guard for each of Numba's internals that `kernels` relies on. docs/kernels.md lists them."""

import contextlib
import itertools
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from support import ROOT

from cellsheet import kernels as k

BLOCKS = np.array([[2, 0, 3, 1, 0, 0, 0]], np.int32)  # Four cells, out of order, with no slots.


def run_python(script, **variables):
    command, environment = [sys.executable, "-B", "-c", script], os.environ | variables
    return subprocess.run(command, capture_output=True, text=True, check=True, env=environment)


def without_a_file(source):
    names = {"k": k}
    exec(source, names)
    return names["function"]


@k.kernel
def _operators(blocks, first, second, vectors, out, scaled):
    cells = k.block(blocks, 0)[0]
    a, b, v = k.gather(first, cells), k.gather(second, cells), k.gather(vectors, cells)
    total = (a + b) * (2 - a) / b - abs(-a) + 1.5 / b
    total += a
    total -= 0.5
    total *= b
    total /= 3
    k.put(out[0], cells, total)
    k.put(out[1], cells, k.where((a < b) & (a >= 0.0), a, b))
    k.put(out[2], cells, k.where((a <= 0.0) | (a > b), a, b))
    k.put(scaled, cells, -(v * a + 2 * v - v / b))
    return k.all_lanes(b > 0.0) + 2 * k.all_lanes(a > 0.0)


def test_operators_on_lanes_agree_with_numpy():
    a, b = np.array([-1.5, 0.0, 0.7, 4.0]), np.array([0.3, 2.0, 0.7, 1.1])
    v, out, scaled = np.arange(12.0).reshape(4, 3), np.empty((3, 4)), np.empty((4, 3))
    assert _operators(BLOCKS, a, b, v, out, scaled) == 1
    total = ((a + b) * (2 - a) / b - abs(a) + 1.5 / b + a - 0.5) * b / 3
    choices = np.where([(a < b) & (a >= 0), (a <= 0) | (a > b)], a, b)
    np.testing.assert_allclose(out, [total, *choices], rtol=1e-14)
    np.testing.assert_allclose(scaled, -v * (a + 2 - 1 / b)[:, None], rtol=1e-14)


@k.kernel
def _fit_lines(blocks, heights, out):
    cells, fit = k.block(blocks, 0)[0], k.empty_fit(2)
    for x, height in enumerate(k.slot_values(heights, 0, 3)):
        fit = k.add_equation(fit, (k.lanes(x), k.lanes(1.0)), height)
    slope, intercept = k.solve_fit(fit)
    k.put(out[0], cells, slope)
    k.put(out[1], cells, intercept)


def test_literals_reach_formulas_as_numbers():
    heights, out = np.random.default_rng(0).normal(size=(3, 4)), np.empty((2, 4))
    _fit_lines(BLOCKS, heights, out)
    np.testing.assert_allclose(out[:, BLOCKS[0, :4]], np.polyfit(range(3), heights, 1), atol=1e-10)


@k.kernel
def _reverse(blocks, values):
    scratch = k.stack_array(8)
    for at in range(len(scratch)):
        scratch[at] = values[at]
    k.put_slot_value(values, 0, k.slot_value(scratch, 1))
    for at in range(4):
        values[4 + at] = scratch[3 - at]


def test_a_stack_array_is_an_array():
    _reverse(BLOCKS, values := np.arange(8.0))
    assert values.tolist() == [4, 5, 6, 7, 3, 2, 1, 0]


def test_a_kernel_cannot_allocate():
    allocating = without_a_file("import numpy\ndef function(a): return numpy.zeros(len(a)).size")
    assert k.jit(allocating)(BLOCKS) == 1
    with pytest.raises(numba.errors.TypingError):
        k.kernel(allocating)(BLOCKS)


@k.helper
def _many_angles(x):
    for _ in range(3):
        x = k.atan2(k.atan2(x, x + 1.0), k.exp(x)) + k.sin_and_versine(x)[0]
    return x


def test_compiled_code_is_inlined_vector_code_without_the_gil(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))  # Code from the cache cannot be shown.
    source = "def function(a): k.put_slot_value(a, 0, angles(angles(k.slot_value(a, 0))))"
    function = without_a_file(source)
    function.__globals__["angles"] = _many_angles
    compiled = k.jit(function)
    compiled(np.ones(4))
    (code,) = compiled.inspect_llvm().values()
    assert re.search(r"fmul contract <4 x double>", code)
    assert not re.search(r"call .*_many_angles", code)
    assert "PyEval_SaveThread" in code


@k.jit
def _special_values(zero, large):
    return 1.0 / zero, np.isnan(zero / zero), (large + 1.0) - large


def test_the_flags_keep_nan_infinity_and_the_order_of_sums():
    assert _special_values(0.0, 1e20) == (np.inf, True, 0.0)


@k.kernel
def _halve(blocks, values):
    k.put_slot_value(values, 0, k.slot_value(values, 0) * 0.5)
    if len(blocks) > 1:
        raise ValueError


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="x86 only")
def test_subnormals_are_zero_inside_a_kernel_only():
    _halve(BLOCKS, values := np.array([1.0, 1e-300, 3e-308, 1e-310]))
    assert values.tolist() == [0.5, 5e-301, 0, 0]
    with pytest.raises(ValueError):
        _halve(BLOCKS.repeat(2, axis=0), values)
    assert values[1] * 1e-15 > 0


@k.jit
def _two_arrays(values):
    return values + 1, values + 2


def test_an_interrupt_anywhere_comes_as_itself_and_leaves_the_modes(monkeypatch):
    def work():
        _halve(BLOCKS, np.ones(4))
        _two_arrays(np.ones(4))

    def interrupt(frame, event, argument):
        if event == "return" and next(chances) == chosen:
            raise KeyboardInterrupt

    work()
    # Python handles a signal as a call returns. A profiler sees only those of Python functions.
    set_mode = k._launch._float_mode
    monkeypatch.setattr(k._launch, "_float_mode", lambda bits: set_mode(bits))
    for chosen in itertools.count():
        chances, profiler = itertools.count(), sys.getprofile()
        with contextlib.suppress(KeyboardInterrupt):
            sys.setprofile(interrupt)
            work()
            sys.setprofile(None)
        sys.setprofile(profiler)
        assert sys.float_info.min / 4 > 0
        if next(chances) <= chosen:
            break
    assert chosen > 4


def test_the_default_number_of_threads_is_numbas():
    script = "from cellsheet import kernels; print(kernels.set_threads(1))"
    assert run_python(script, NUMBA_NUM_THREADS="3").stdout == "3\n"


def test_the_cache_notices_an_edited_formula():
    Path("outer.py").write_text(
        "from cellsheet import kernels as k\nimport inner\n"
        "@k.kernel\ndef fill(out):\n    k.put_slot_value(out, 0, inner.value())\n"
    )
    for value in (2.0, 30.0):
        Path("inner.py").write_text(
            f"from cellsheet import kernels as k\n@k.formula\ndef value():\n    return {value}\n"
        )
        script = "import numpy, outer; outer.fill(out := numpy.empty(4)); print(out[3])"
        assert float(run_python(script).stdout) == value


def test_the_page_names_tests_that_exist():
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs/kernels.md").read_text("utf-8")))
    sources = "".join(file.read_text("utf-8") for file in Path(__file__).parent.glob("*.py"))
    assert named and named <= set(re.findall(r"def (test_\w+)", sources))
