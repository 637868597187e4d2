"""Opening a file runs no code. The code in these tests only leaves a marker file."""

import importlib
import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, cli

import cellsheet as cs
from cellsheet._support import _lookup
from cellsheet.errors import FileFormatError
from cellsheet.testing._independence import _twins

LAB = """
import dataclasses, functools
from os import mkdir
from pathlib import Path
import numpy as np
import cellsheet as cs

def mark():
    Path("RAN").touch()

class Pull(cs.forces.EdgeTension):
    def virial(self, surface):
        mark()
        return super().virial(surface)

class Model(cs.bending.Julicher):
    pass

class Fade(cs.Process):
    def apply(self, tissue, dt):
        pass

class Embryo(cs.Tissue):
    pass

class Table(dict):
    pass

@dataclasses.dataclass
class Ball:
    radius: float

    def distance(self, points):
        mark()
        return np.linalg.norm(points, axis=1) - self.radius

def ramp(time):
    return 1 + time

def scenario():
    return cs.Tissue(cs.meshes.disc(1))

def wall():
    return cs.forces.Wall(1.0, 0.1, functools.partial(Ball(9.0).distance))

mark()
"""


@pytest.fixture
def lab():
    """A user's module, which is in the working directory and has been imported."""
    Path("lab.py").write_text(LAB)
    importlib.invalidate_caches()
    yield _lookup.import_module("lab")
    sys.modules.pop("lab", None)


def saved(tissue, forget=False):
    tissue.save("checkpoint.cellsheet")
    Path("RAN").unlink(missing_ok=True)
    if forget:
        del sys.modules["lab"]
    return "checkpoint.cellsheet"


def holding(data):
    """A checkpoint whose metadata has this JSON in it."""
    tissue = cs.Tissue(cs.meshes.disc(1))
    tissue.metadata["value"] = "HERE"
    with zipfile.ZipFile(saved(tissue)) as old, zipfile.ZipFile("edited.cellsheet", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'"HERE"', json.dumps(data).encode()))
    return "edited.cellsheet"


def advice(load):
    with pytest.raises(FileFormatError, match="would run code") as caught:
        load()
    modules = json.loads(re.search(r"trust=(\[.*?\])", str(caught.value))[1])
    assert " ".join(f"--trust {module}" for module in modules) in str(caught.value)
    return modules


def fields(page):
    about = json.loads(re.search(r'id="about">(.*?)</script>', page.html)[1])
    return [field["name"] for field in about["fields"]], about["wires"]


@pytest.mark.parametrize("forget", [True, False], ids=["not imported", "imported"])
def test_viewing_and_inspecting_run_nothing_and_say_what_is_missing(lab, forget, capsys):
    tissue = lab.Embryo(
        cs.meshes.sphere(40),
        bending=lab.Model(),
        forces=[lab.Pull(0.1), lab.wall()],
        processes=[lab.Fade(), cs.processes.Schedule("friction", lab.ramp)],
    )
    tissue.metadata["table"] = lab.Table(force=tissue.forces[0])
    file = saved(tissue, forget)
    for source in (file, "."):
        page = cs.plot.view(source)
        names, wires = fields(page)
        assert "founder_id" in names and "pressure" not in names and not wires
        assert "pressure is left out" in page.notes[0]
        assert all(f"'lab:{name}'" in page.notes[-1] for name in ("Embryo", "Pull", "Ball", "ramp"))
        assert page._repr_png_()
    assert cli("view", ".") == cli("inspect", file) == 0
    assert re.search(r"40 cells.*not built .*'lab:Pull'", capsys.readouterr().out, re.S)
    assert not Path("RAN").exists() and ("lab" in sys.modules) != forget


@pytest.mark.parametrize("own", ["force", "bending", "tissue", "process"])
def test_the_pressure_is_shown_only_if_no_force_is_missing(lab, own):
    tissue = (lab.Embryo if own == "tissue" else cs.Tissue)(
        cs.meshes.sphere(40),
        bending=lab.Model() if own == "bending" else None,
        forces=[
            (lab.Pull if own == "force" else cs.forces.EdgeTension)(0.1),
            cs.forces.SphereWall(1.0, 0.1, 2.5),
        ],
        processes=[lab.Fade()] * (own == "process"),
    )
    names, wires = fields(cs.plot.view(saved(tissue)))
    assert ("pressure" in names) == (own == "process") and wires


def test_a_film_with_a_part_of_the_users_shows_its_clones(lab):
    tissue = cs.Tissue(cs.meshes.disc(2), forces=[lab.Pull(0.1), lab.wall()])
    tissue.run(0.1, observers=[cs.observers.Trajectory("trajectory.pvd", 0.1)])
    tissue.forces = tuple(tissue.forces)
    saved(tissue)
    page = cs.plot.view(".")
    assert "founder_id" in fields(page)[0] and "'lab:Pull'" in page.notes[-1]
    assert not Path("RAN").exists()


def test_imported_subclasses_and_plain_data_need_no_trust(lab):
    tissue = lab.Embryo(cs.meshes.disc(1), forces=[pull := lab.Pull(0.1)])
    tissue.metadata |= {"method": pull.virial, "ours": pull.energy, "result": tissue.run(0.1)}
    loaded = cs.Tissue.load(saved(tissue))
    assert type(loaded) is lab.Embryo and loaded.metadata["method"] == loaded.forces[0].virial


def test_one_error_names_every_module_and_its_advice_works(lab):
    tissue = lab.Embryo(cs.meshes.disc(1), forces=[lab.Pull(0.1)])
    tissue.forces[0].waves = lab.Table(a=np.sin, b=json.dumps)
    file = saved(tissue, forget=True)
    assert advice(lambda: cs.Tissue.load(file)) == ["json", "lab", "numpy"]
    assert advice(lambda: cs.Tissue.load(file, trust=["la"])) == ["json", "la", "lab", "numpy"]
    assert not Path("RAN").exists()
    loaded = cs.Tissue.load(file, trust=["json", "lab", "numpy"])
    assert type(loaded).__name__ == "Embryo" and loaded.forces[0].waves["a"] is np.sin


TISSUE = {"own": "tissue"}


def method(owner, name):
    return {"method": {"tuple": [owner, name]}}


@pytest.mark.parametrize(
    "data",
    [
        {"import": "numpy:save"},
        {"import": "builtins:open"},
        {"import": "lab:mkdir"},
        {"import": "lab:np.save"},
        {"import": "lab:Path"},
        {"import": "lab:Embryo.save"},
        {"import": "lab:mark.__globals__"},
        {"import": "__main__:mkdir"},
        {"import": "cellsheet.io:write_mesh"},
        {"import": "cellsheet.bending:get"},
        {"import": "cellsheet.observers:Checkpoint"},
        {"import": "cellsheet.tissue:Tissue.load"},
        {"import": "cellsheet._support._files:os.mkdir"},
        {"import": "cellsheet.__main__:main"},
        method(TISSUE, "save"),
        method({"import": "lab:Embryo"}, "load"),
        method({"path": "RAN"}, "touch"),
        method({"array": "array_0"}, "tofile"),
        method({"object": ["lab:Fade", {"dict": []}]}, "__setattr__"),
        method({"object": ["cellsheet.processes:Schedule", {"dict": []}]}, "_setter"),
        {"partial": {"tuple": [{"import": "os:mkdir"}, {"tuple": ["RAN"]}, {"dict": []}]}},
        {
            "mapping": [
                "collections:defaultdict",
                {"dict": [["default_factory", method({"path": "RAN"}, "touch")]]},
                [],
            ]
        },
        {"mapping": ["os:_Environ", {"dict": []}, []]},
        {"object": ["pstats:FunctionProfile", {"dict": []}]},
    ],
    ids=lambda data: json.dumps(data)[:70],
)
def test_trusting_one_module_lets_in_no_other(lab, data, monkeypatch):
    monkeypatch.setattr(sys.modules["__main__"], "mkdir", lab.mkdir, raising=False)
    file = holding(data)
    with pytest.raises(FileFormatError, match=r"would run code|cannot import|not a method"):
        cs.Tissue.load(file, trust=["lab"])
    assert "runs no code" in cs.plot.view(file).notes[-1] and not Path("RAN").exists()


def test_a_name_cannot_add_to_the_line_that_is_to_be_typed():
    with pytest.raises(FileFormatError, match="--trust 'a; b' on"):
        cs.Tissue.load(holding({"import": "a; b:c"}))


def test_a_subclass_of_tissue_that_cannot_be_built_is_refused():
    class Local(cs.Tissue):
        pass

    file = saved(Local(cs.meshes.disc(1)))
    with pytest.raises(FileFormatError, match="call load on that subclass"):
        cs.Tissue.load(file, trust=[__name__])
    assert type(Local.load(file)) is Local


def test_functions_of_the_script_and_installed_parts_need_no_trust():
    Path("lab-1.0.dist-info").mkdir()
    Path("lab-1.0.dist-info/METADATA").write_text("Name: lab\nVersion: 1.0\n")
    Path("lab-1.0.dist-info/entry_points.txt").write_text("[cellsheet.forces]\npull = front:Pull\n")
    Path("lab.py").write_text(LAB)
    Path("front.py").write_text("from lab import Pull")
    script = """
import sys, cellsheet as cs, lab
def ramp(time): return 2.0
parts = {"forces": [lab.Pull(0.1)], "processes": [cs.processes.Schedule("friction", ramp)]}
cs.Tissue(cs.meshes.disc(1), **parts).save("state")
del sys.modules["lab"]
tissue = cs.Tissue.load("state")
assert tissue.processes[0].value is ramp and type(tissue.forces[0]) is sys.modules["lab"].Pull
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    with pytest.raises(FileFormatError, match="'__main__:ramp' is from the script"):
        cs.Tissue.load(holding({"import": "__main__:ramp"}))


@pytest.mark.parametrize(
    "file", sorted((ROOT / "tests/stored").rglob("*.cellsheet")), ids=lambda file: file.stem
)
def test_every_stored_checkpoint_is_shown_and_opens_as_advised(file):
    assert "founder_id" in fields(cs.plot.view(file))[0]
    needs = {"entangled": ["entangled", "numpy", "user_code"], "living": ["user_code"]}
    needs["half_way"] = ["numpy"]
    if trust := needs.get(file.stem, []):
        assert advice(lambda: cs.Tissue.load(file)) == trust
    # Its classes are parts, which need no trust if another test has imported them.
    tissue = cs.Tissue.load(file, trust=trust + ["user_springs"] * (file.stem == "subclass"))
    assert tissue.energies() == pytest.approx(tissue.metadata.get("energies", tissue.energies()))


MESH = 'mesh = "disc.off"\n'


@pytest.mark.parametrize(
    "text",
    [
        '[scenario]\nname = "lab:scenario"',
        '[scenario]\nname = "wrinkling"\nsize = [4, 4]\nmodel = "lab:Model"',
        MESH + '[bending]\nmodel = "lab:Model"',
        MESH + '[[processes]]\ntype = "lab:Fade"',
        MESH + '[[processes]]\ntype = "schedule"\ntarget = "friction"\nvalue = "lab:ramp"',
    ],
)
def test_reading_a_run_file_needs_the_same_trust(text):
    cs.io.write_mesh(cs.meshes.disc(1), "project/disc.off")
    Path("project/lab.py").write_text(LAB)
    Path("project/run.toml").write_text(text)
    assert advice(lambda: cs.io.read_run_file("project/run.toml")) == ["lab"]
    assert cli("inspect", "project/run.toml") == cli("view", "project/run.toml") == 1
    assert not Path("RAN").exists()
    search_path = list(sys.path)
    cs.io.read_run_file("project/run.toml", trust=["lab"])
    assert sys.modules.pop("lab") and Path("RAN").exists() and sys.path == search_path


def test_a_trusted_module_does_not_find_its_optional_imports_among_the_data(monkeypatch):
    Path("installed").mkdir()
    Path("installed/library.py").write_text(
        "try:\n    import optional\nexcept ImportError:\n    pass\ndef f(): pass"
    )
    Path("optional.py").write_text("open('RAN', 'w').close()")
    monkeypatch.setattr(sys, "path", [str(Path("installed").resolve()), *filter(None, sys.path)])
    cs.Tissue.load(holding({"import": "library:f"}), trust=["library"])
    assert sys.modules.pop("library") and not Path("RAN").exists()


def test_the_check_of_a_part_loads_what_it_has_saved(lab):
    tissue = cs.Tissue(cs.meshes.disc(1), forces=[lab.wall()])
    assert type(_twins(tissue)["is saved and loaded"].forces[0]) is cs.forces.Wall
