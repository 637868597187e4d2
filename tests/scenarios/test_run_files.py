from pathlib import Path

import pytest
from support import cli

import cellsheet as cs

RUN = """
until = 1.0
[mesh]
file = "disc.off"
[cell_data]
patch = {centre = [0, 0, 0], radius = 1.5, inside = 0.3}
[tissue]
rim = "pinned"
[bending]
model = "julicher"
spontaneous_curvature = "patch"
[[forces]]
type = "edge_elasticity"
stiffness = 2.0
from_mesh = true
[[forces]]
type = "user_code:Spring"
stiffness = 0.01
[[events]]
type = "Division"
cycle = 10
[integrator]
type = "chebyshev"
tolerance = 1e-3
[output]
folder = "result"
trajectory = "polygons"
"""


def write(text):
    cs.io.write_mesh(cs.meshes.disc(4), "project/disc.off")
    Path("project/run.toml").write_text(text, encoding="utf-8-sig")
    return "project/run.toml"


def test_a_run_file_runs_with_paths_beside_it():
    assert cli("run", write(RUN), "-q") == 0
    tissue = cs.Tissue.load("project/result/checkpoint.cellsheet")
    assert list(tissue.terms) == ["bending", "edge_elasticity", "spring"]
    assert (
        tissue.time == 1 and tissue.integrator.tolerance == 1e-3 and tissue.positions[0, 2] < -0.1
    )
    assert len(cs.io.read_trajectory("project/result/trajectory.pvd")) == 101


def test_a_scenario_in_a_run_file():
    tissue, settings = cs.io.read_run_file(
        write('[scenario]\nname = "wrinkling"\nsize = [4, 6]\nk_z = 1')
    )
    assert tissue.n_cells == 24 and settings.until == 100


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("until", "untill", "Did you mean 'until'"),
        ("[bending]", "[bendng]", "Did you mean 'bending'"),
        ("stiffness = 2.0", "stifness = 2.0", r"\[\[forces\]\] number 1.*Did you mean 'stiffness'"),
        ("stiffness = 2.0", "", "missing a required argument: 'stiffness'"),
        ("edge_elasticity", "edge_elastic", "Did you mean 'edge_elasticity'"),
        ('type = "Division"', 'typ = "Division"', "Did you mean 'type'"),
        ("model =", "modle =", "Did you mean 'model'"),
        ("folder", "foldr", r"\[output\].*Did you mean 'folder'"),
        ("radius", "radus", "Did you mean 'radius'"),
        ("[[events]]", "[events]", "two brackets"),
        ("cycle = 10", "cycle = -1", "cycle must be greater than 0"),
        ("cycle = 10", "cycle = ", "line 21"),
        ("until = 1.0", "format_version = 2", "newer cellsheet"),
        ("1.0", "[" * 5000 + "]" * 5000, "over 32 deep"),
        ("1.0", "[" * 50 + "]" * 50, "over 32 deep"),
        ("1.0", "{a = " * 5000 + "1" + "}" * 5000, "over 32 deep"),
        ("until", "a." * 100_000 + "b", "over 32 deep"),
        ("[tissue]", "[" + "'a' . " * 100_000 + "b]", "over 32 deep"),
        ("1.0", "9" * 5000, "not valid TOML"),
        ("1.0", "9" * 400, "until must be finite"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_located(old, new, message):
    with pytest.raises(cs.CellsheetError, match=message):
        cs.io.read_run_file(write(RUN.replace(old, new)), trust=["user_code"])


def _marked(region):
    cs.io.write_mesh(cs.meshes.hexagonal_sheet(36, 6, spacing=5.0, periodic=False), "strip.ply")
    text = f'[mesh]\nfile = "strip.ply"\n[cell_data]\nmark = {{ {region}, inside = 1 }}'
    Path("strip.toml").write_text(text)
    return cs.io.read_run_file("strip.toml")[0].surface.cell_data["mark"].sum()


def test_rounding_does_not_decide_about_cells_on_the_border_of_a_region():
    assert _marked('axis = "x", from = -10, to = 10') == 3 * 5 + 3 * 4
    assert _marked("centre = [2.5, 0, 0], radius = 5") == 1


def test_a_region_with_no_cell_is_refused():
    with pytest.raises(cs.errors.ParameterError, match="'mark' holds no cell"):
        _marked('axis = "x", from = 0.5, to = 2')


def test_a_checkpoint_is_not_taken_for_a_mesh():
    cs.Tissue(cs.meshes.disc(1)).save("disc.cellsheet")
    with pytest.raises(cs.errors.FileFormatError, match="--resume"):
        cs.io.read_mesh("disc.cellsheet")


class Stain(cs.Process):
    """Says what `Diffusion` and a schedule of the box say."""

    target = "box"

    def diluted_fields(self):
        return ["stain"]

    def apply(self, tissue, dt):
        pass


def test_a_users_process_gets_the_columns_of_ours():
    mesh = cs.meshes.hexagonal_sheet(6, 6)
    mesh.vertex_attributes["stain"] = [2.0] * 36
    cs.Tissue(mesh, processes=[Stain()]).save("a.cellsheet")
    assert cli("run", "a.cellsheet", "--until", "0.1", "-o", "out", "-q") == 0
    row = cs.io.read_table("out/run.csv").iloc[-1]
    assert row["amount_stain"] == pytest.approx(2 * row["area"]) and row["box_x"] == 6
