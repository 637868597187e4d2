import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import user_code
from support import ROOT, assert_same_state

import cellsheet as cs


def busy_shell():
    tissue = cs.scenarios.growing_mesh(
        cs.meshes.sphere(60),
        user_code.Umbrella,
        axis=user_code.radial_axis,
        cycle=4.0,
        modulus=0.5,
        lumen_stiffness=5.0,
        keep_shape=False,
    )
    tissue.forces.append(user_code.Spring(0.01))
    tissue.events += [cs.events.Removal(0.05), user_code.RandomFlips()]
    tissue.events[1].cooldown = 1.0
    tissue.surface.cell_data["kind"] = np.where(tissue.positions[:, 2] > 0, "upper", "lower")
    return tissue


def euler_sheet():
    tissue = cs.scenarios.wrinkling("kn2", size=(6, 6), cycle=5.0)
    tissue.integrator = cs.integrators.Euler(5e-4)
    return tissue


@pytest.mark.parametrize(
    "make",
    [
        busy_shell,
        euler_sheet,
        lambda: cs.scenarios.wrinkling(size=(10, 10), k_z=2.0, axis="random", cycle=4.0),
    ],
)
def test_a_run_continued_in_a_new_process_is_bit_identical(make):
    tissue = make()
    tissue.run(4.0, stop=lambda t: t.time > 2)
    tissue.save("half")
    script = (
        "import cellsheet as cs; t = cs.Tissue.load('half', trust=['user_code']); "
        "t.run(4.0); t.save('whole')"
    )
    subprocess.run(
        [sys.executable, "-c", script],
        check=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [ROOT, ROOT / "tests"]))},
    )
    unbroken, resumed = make(), cs.Tissue.load("whole", trust=["user_code"])
    unbroken.run(4.0)
    assert_same_state(resumed, unbroken)
    assert resumed.lineage().equals(unbroken.lineage())
    assert resumed.force_evaluations == unbroken.force_evaluations


def test_damage_anywhere_is_refused_or_harmless():
    tissue = cs.scenarios.wrinkling(size=(4, 4))
    tissue.save("good")
    raw, refused = Path("good").read_bytes(), 0
    for at in range(0, len(raw), 13):
        for damaged in (raw[:at], raw[:at] + bytes([raw[at] ^ 0x55]) + raw[at + 1 :]):
            Path("bad").write_bytes(damaged)
            try:
                assert_same_state(cs.Tissue.load("bad"), tissue)
            except cs.errors.FileFormatError:
                refused += 1
    assert refused > 1.3 * len(raw) / 13


def rewritten(change):
    cs.scenarios.wrinkling(size=(4, 4)).save("good")
    with zipfile.ZipFile("good") as old, zipfile.ZipFile("edited", "w") as new:
        for name in old.namelist():
            new.writestr(
                name, change(old.read(name).decode()) if name == "state.json" else old.read(name)
            )
    return "edited"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: json.dumps(json.loads(text) | {"format_version": 99}), "newer cellsheet"),
        (
            lambda text: text.replace("cellsheet.bending:Hamann", "gone:Model"),
            "cannot import 'gone'",
        ),
        (lambda text: text.replace("cellsheet.bending:Hamann", "pathlib:Path"), "not a force"),
    ],
)
def test_files_that_cannot_be_used_say_why(change, message):
    with pytest.raises(cs.errors.FileFormatError, match=message):
        cs.Tissue.load(rewritten(change), trust=["gone", "pathlib"])


def test_a_failed_save_keeps_the_old_file():
    tissue = cs.scenarios.wrinkling(size=(4, 4))
    tissue.save("state")
    tissue.events[0].axis = lambda tissue, cell: [1, 0, 0]
    with pytest.raises(cs.errors.ParameterError, match=r"Division\.axis.*top level"):
        tissue.save("state")
    assert os.listdir() == ["state"] and cs.Tissue.load("state").events[0].axis == "x"


def with_member(name, content):
    cs.scenarios.wrinkling(size=(4, 4)).save("good")
    with zipfile.ZipFile("good") as old, zipfile.ZipFile("edited", "w") as new:
        for member in old.namelist():
            new.writestr(member, content if member == name else old.read(member))
    return "edited"


@pytest.mark.parametrize(
    ("shape", "kind"), [((10**12, 3), "<f8"), ((10**12, 0), "<f8"), ((10**12,), "<U0")]
)
def test_an_array_that_claims_to_be_huge_is_refused_before_it_is_made(shape, kind):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": kind, "fortran_order": False, "shape": shape}
    )
    with pytest.raises(cs.errors.FileFormatError, match=r"claims the shape \(1000000000000,"):
        cs.Tissue.load(with_member("array_0.npy", header.getvalue()))


@pytest.mark.parametrize("text", ["[" * 100_000, "[]", '{"format": "cellsheet checkpoint"}'])
def test_a_senseless_state_is_refused(text):
    with pytest.raises(cs.errors.FileFormatError, match="damaged"):
        cs.Tissue.load(with_member("state.json", text))
