"""What the keys of a run file take, for built-in parts and for users' own alike."""

import inspect
import json
import re
import sys
from pathlib import Path

import pytest

import cellsheet as cs

WRONG = ["2020-01-01", "{a = 1}", "[[1], {a = 1}]"]
# These suit some keys, and are then judged by what they say.
DOUBTFUL = ["2", '"x y"', "true", "[]", '["a", "b", "c"]']
NEEDED = {
    "mesh": "disc.off",
    "radii": [9, 9, 9],
    "region": "mark",
    "field": "mark",
    "fields": ["mark"],
    "signal": "mark",
    "target": "cell_data.mark",
    "rates": "lab:rates",
    "value": [[0, 1], [1, 2]],
}
NEEDED_BY = {"Wall": {"distance": "lab:distance"}, "Division": {"cycle": 9}}
NEEDED_BY |= {"Clamp": {"cells": "mark"}}
SMALL = {"size": [4, 4], "rings": 2, "n_cells": 30, "mesh": "disc.off", "young": 1, "thickness": 1}
SMALL |= {"height": 1, "apical": 1, "basal": 1}
LAB = """
import cellsheet as cs

def distance(points):
    return points[:, 2] - 9

def rates(*fields):
    return [0.0]

class Lid(cs.forces.Wall):
    def __init__(self, **options):
        super().__init__(1.0, 0.5, **options)

class Own(cs.Force):
    stiffness = cs.Parameter(per_cell=True, optional=True)

    def __init__(self, mesh, shape, label: str, note: "str | None", stiffness):
        self.mesh, self.shape, self.texts = mesh, shape, [label, note]
        self.stiffness = stiffness

    def add_force(self, surface, out):
        pass
"""
HEAD = 'mesh = "disc.off"\ncell_data = {mark = 1}\n'


def parts():
    for kind in ("forces", "events", "processes", "integrators"):
        for name in getattr(cs, kind).__all__:
            if hasattr(part := getattr(getattr(cs, kind), name), "name"):
                yield "[integrator]" if kind == "integrators" else f"[[{kind}]]", "type", name, part
    yield from (("[bending]", "model", name, cs.bending.get(name)) for name in cs.bending.names())


@pytest.fixture(autouse=True)
def files():
    cs.io.write_mesh(cs.meshes.disc(1), "disc.off")
    Path("lab.py").write_text(LAB)
    yield
    sys.modules.pop("lab", None)


def read(text, trust=("lab",)):
    Path("run.toml").write_text(text)
    return cs.io.read_run_file("run.toml", trust)[0]


def faults(head, table, given, keys):
    """Give each key each value. It is taken, or refused with the table and the key."""
    for key in keys:
        for value in WRONG + DOUBTFUL:
            lines = {name: json.dumps(item) for name, item in given.items()} | {key: value}
            try:
                read(f"{head}{table}\n" + "\n".join(map(" = ".join, lines.items())))
            except cs.CellsheetError as error:
                said = str(error).replace(" ", "_")
                if value in WRONG and (table not in said or key not in said.replace(table, "")):
                    yield key, value, str(error)
            except Exception as error:
                yield key, value, repr(error)


@pytest.mark.parametrize(
    ("table", "naming", "name", "part"), [*parts()], ids=[name for _, _, name, _ in parts()]
)
def test_a_wrong_value_for_a_part_is_located(table, naming, name, part):
    keys = inspect.signature(part).parameters
    given = {key: NEEDED.get(key, 1) for key, item in keys.items() if item.default is item.empty}
    given |= {naming: name, **NEEDED_BY.get(name, {})}
    assert list(faults(HEAD, table, given, [naming, *keys])) == []


@pytest.mark.parametrize(
    ("head", "table", "given", "keys"),
    [
        (HEAD, "[tissue]", {}, ["friction", "seed", "rim", "may_cross"]),
        (HEAD, "[output]", {}, list(cs.io.RunSettings.__annotations__)[1:]),
        (
            "",
            "[mesh]",
            {"file": "disc.off"},
            list(inspect.signature(cs.io.read_mesh).parameters)[1:],
        ),
        ('mesh = "disc.off"\n', "[cell_data]", {}, ["mark"]),
        (
            HEAD,
            "[[ablations]]",
            {"time": 1, "centre": [0, 0, 0], "radius": 1},
            ["time", "centre", "radius"],
        ),
    ],
)
def test_a_wrong_value_in_another_table_is_located(head, table, given, keys):
    assert list(faults(head, table, given, keys)) == []


@pytest.mark.parametrize("name", cs.scenarios.names())
def test_a_wrong_value_for_a_scenario_is_located(name):
    keys = inspect.signature(cs.scenarios.get(name)).parameters
    given = {"name": name} | {key: SMALL[key] for key in keys if key in SMALL}
    assert list(faults("", "[scenario]", given, ["name", *keys])) == []


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('from_mesh = "no"', "from_mesh must be true or false, not 'no'"),
        ("axis = [1, 'y', 0]", "item 2 of axis must be a number, not 'y'"),
        ("axis = 3", "axis must be text or a list, not 3"),
    ],
)
def test_the_error_says_what_a_key_takes(lines, message):
    with pytest.raises(cs.errors.ParameterError, match=re.escape(f"[bending]: {message}")):
        read(f'{HEAD}[bending]\nmodel = "plate"\n{lines}')


def test_a_users_class_gets_meshes_and_functions_as_ours_do():
    lid, own = read(
        'mesh = "disc.off"\ncell_data = {"gfp:myosin" = 1}\n'
        '[[forces]]\ntype = "lab:Lid"\ndistance = "lab:distance"\n'
        '[[forces]]\ntype = "lab:Own"\nmesh = {file = "disc.off", scale = 2}\n'
        'shape = "lab:distance"\nlabel = "a:b"\nnote = "c:d"\nstiffness = "gfp:myosin"'
    ).forces
    assert own.shape is sys.modules["lab"].distance
    assert lid.energy(cs.Surface.from_mesh(own.mesh.copy().apply_translation([0, 0, 8.9]))) > 0
    assert own.mesh.vertices == pytest.approx(2 * cs.meshes.disc(1).vertices)
    assert own.texts == ["a:b", "c:d"] and own.stiffness == "gfp:myosin"


def test_a_function_for_a_users_class_needs_trust():
    Path("other.py").write_text("open('RAN', 'w').close()\ndef f(): pass")
    text = HEAD + '[[forces]]\ntype = "lab:Lid"\ndistance = "other:f"'
    for trust in ([], ["lab"]):
        with pytest.raises(cs.errors.FileFormatError, match=r'trust=\["lab", "other"\]'):
            read(text, trust)
    assert not Path("RAN").exists()
