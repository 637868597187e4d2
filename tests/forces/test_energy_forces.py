import warnings

import numpy as np
import pytest
import sympy
from support import KINDS, assert_is_gradient, assert_same_state, irregular, surface_of
from user_code import JulicherEnergy

import cellsheet as cs
from cellsheet.forces import EnergyForce, _energy


def programs(kind):
    return _energy._PROGRAMS[kind]


def force_from(energy):
    return type("Mine", (EnergyForce,), {"cell_energy": energy})()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("parameters", [(1.3, -0.4), ("modulus", "rest")])
def test_julicher_as_an_energy_is_the_built_in_model(kind, parameters):
    surface, rng = irregular(kind), np.random.default_rng(0)
    surface.cell_data.update(
        modulus=rng.uniform(1, 2, surface.n_cells), rest=rng.normal(0, 0.3, surface.n_cells)
    )
    mine, built_in = JulicherEnergy(*parameters), cs.bending.Julicher(*parameters)
    np.testing.assert_allclose(mine.force(surface), built_in.force(surface), rtol=0, atol=1e-12)
    assert mine.energy(surface) == pytest.approx(built_in.energy(surface), rel=1e-13)


def test_a_height_far_below_rounding_keeps_its_precision():
    surface = irregular("periodic")
    surface.positions[:, 2] *= 1e-100
    mine, built_in = (m().force(surface)[:, 2] for m in (JulicherEnergy, cs.bending.Julicher))
    np.testing.assert_allclose(mine, built_in, rtol=1e-10)


class Everything(EnergyForce):
    """Each quantity in turn, chosen by `weights`, so that one compilation serves all."""

    is_isotropic = False

    def cell_energy(self, cell, edge, face):
        own, lengths = cell.data("own"), face.sides(edge.length)
        terms = [
            cell.area,
            cell.normal.dot(cell.vector("arrow")),
            cell.position[2] ** 2 * cell.on_rim,
            cell.sum(edge.length * edge.on_rim),
            cell.sum(edge.far(cell.area * own) * edge.vector[0]),
            cell.sum(edge.sum(face.area) * edge.length),
            cell.sum(face.normal[2] / face.area),
            cell.sum(lengths[0] + lengths[1] ** 2 + lengths[2] ** 3),
            cell.sum(face.corners(own)[1] * face.corners(cell.area)[2] * face.vectors[1][1]),
        ]
        return sum(term * cell.data(f"weight{at}") for at, term in enumerate(terms))


def by_numpy(surface):
    n, own, areas = surface.n_cells, surface.cell_data["own"], surface.barycentric_areas
    edges, corners = np.zeros((3, n)), np.zeros((3, n))
    area_of = {
        frozenset(face): area
        for face, area in zip(surface.faces.tolist(), surface.face_areas, strict=True)
    }

    def offset(i, j):
        return surface.nearest_image(surface.positions[j] - surface.positions[i])

    for i, j in surface.directed_edges.tolist():
        beside = [
            area_of[frozenset((i, j, k))] for k in surface.opposite_cells(i, j) if k is not None
        ]
        length = np.linalg.norm(offset(i, j))
        edges[:, i] += (
            length * (len(beside) == 1),
            areas[j] * own[j] * offset(i, j)[0],
            sum(beside) * length,
        )
    for face, area, normal in zip(
        surface.faces, surface.face_areas, surface.face_normals, strict=True
    ):
        for i, j, k in (np.roll(face, turn) for turn in range(3)):
            a, b, c = (np.linalg.norm(offset(*side)) for side in ((i, j), (j, k), (k, i)))
            corners[:, i] += normal[2] / area, a + b**2 + c**3, own[j] * areas[k] * offset(j, k)[1]
    along = np.einsum("ij,ij->i", surface.cell_normals, surface.cell_data["arrow"])
    return [areas, along, surface.positions[:, 2] ** 2 * surface.on_rim, *edges, *corners]


def with_data(surface):
    rng = np.random.default_rng(0)
    surface.cell_data.update(
        own=rng.random(surface.n_cells), arrow=rng.random((surface.n_cells, 3))
    )
    surface.cell_data.update({f"weight{at}": rng.random(surface.n_cells) for at in range(9)})
    return surface


@pytest.mark.parametrize("kind", KINDS)
def test_every_quantity_is_what_numpy_makes_it_and_has_its_gradient(kind):
    surface = with_data(irregular(kind))
    assert_is_gradient(Everything(), surface)
    for chosen, expected in enumerate(by_numpy(surface)):
        surface.cell_data.update({f"weight{at}": float(at == chosen) for at in range(9)})
        np.testing.assert_allclose(Everything().cell_energies(surface), expected, atol=1e-12)


def test_a_straight_rim_has_no_face_beyond_it():
    surface = with_data(surface_of(cs.meshes.hexagonal_sheet(5, 5, periodic=False)))
    assert_is_gradient(Everything(), surface)


def test_threads_do_not_change_the_result():
    surface, forces = with_data(surface_of(cs.meshes.jittered_sheet(190, 190, periodic=False))), []
    for count in (1, 2):
        before = cs.kernels.set_threads(count)
        forces.append(Everything().force(surface))
        cs.kernels.set_threads(before)
    np.testing.assert_array_equal(*forces)


def functions_of(x, power):
    names = ("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
    smooth = sum((at + 1) * getattr(sympy, name)(x / 3) for at, name in enumerate(names))
    kinked = abs(x - 1) + sympy.Max(x, 0.9, x**2) + sympy.Min(x, 1.1) + sympy.atan2(x, 2 - x)
    # The root is NaN wherever it is not chosen.
    chosen = sympy.Piecewise((sympy.sqrt(x - 1) ** 3, (x > 1) & (x < 1.2)), (abs(1 / x - 2), True))
    return smooth + kinked + chosen + x**power + x**-1.5 + sympy.pi * 2**x


class Functions(EnergyForce):
    power = 2.5

    def cell_energy(self, cell, edge, face):
        return cell.sum(functions_of(edge.vector.norm(), self.power))


def test_functions_agree_with_sympy():
    surface, x = irregular("open"), sympy.Symbol("x", real=True)
    exact = sympy.lambdify(x, functions_of(x, 2.5), "math")
    assert Functions().energy(surface) == pytest.approx(2 * sum(map(exact, surface.edge_lengths)))
    assert_is_gradient(Functions(), surface)


REACH = 1.0


class Springs(EnergyForce):
    def __init__(self):
        self.stiffness, self.power = 1.0, 2

    def stretch(self, edge):
        return edge.length**self.power

    def cell_energy(self, cell, edge, face):
        return self.stiffness * REACH * cell.sum(self.stretch(edge)) / 2


def test_no_value_is_frozen_in_and_only_constants_compile_again(monkeypatch):
    surface, force = irregular("closed"), Springs()
    assert force.energy(surface) == pytest.approx(np.sum(surface.edge_lengths**2))
    force.stiffness = 3.0
    assert force.energy(surface) == pytest.approx(3 * np.sum(surface.edge_lengths**2))
    assert len(programs(Springs)) == 1
    force.power = 3
    monkeypatch.setitem(globals(), "REACH", 5.0)
    assert force.energy(surface) == pytest.approx(15 * np.sum(surface.edge_lengths**3))
    assert Springs().energy(surface) == pytest.approx(5 * np.sum(surface.edge_lengths**2))


def test_a_growing_tissue_compiles_once_and_resumes_exactly():
    tissue = cs.scenarios.wrinkling(JulicherEnergy, size=(6, 6), cycle=4.0)
    tissue.run(1.0)
    tissue.save("half.cellsheet")
    resumed = cs.Tissue.load("half.cellsheet")
    for one in (tissue, resumed):
        one.run(2.0)
    assert tissue.n_cells > 45
    assert_same_state(tissue, resumed)
    (program,) = programs(JulicherEnergy)
    (launch,) = program._passes
    compiled = [
        c.cell_contents for c in launch.__closure__ if hasattr(c.cell_contents, "signatures")
    ]
    assert [len(kernel.signatures) for kernel in compiled] == [1]


def test_a_cache_folder_that_cannot_be_written_does_no_harm(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CELLSHEET_CACHE", str(tmp_path / "file"))
    surface, force = irregular("open"), force_from(lambda self, cell, edge, face: 7)
    assert force.energy(surface) == 7 * surface.n_cells and not force.force(surface).any()


@pytest.mark.parametrize(
    ("energy", "message"),
    [
        (lambda self, cell, edge, face: edge.length, "is one of an edge. cell.sum"),
        (lambda self, cell, edge, face: cell.normal, "must be one number"),
        (lambda self, cell, edge, face: None, "must be one number, not a NoneType"),
        (lambda self, cell, edge, face: cell.sum(edge.length * face.area), "face.sides"),
        (lambda self, cell, edge, face: cell.sum(edge.far(face.area)), "edge.far must be"),
        (lambda self, cell, edge, face: np.sqrt(cell.area), "not NumPy"),
        (lambda self, cell, edge, face: 1 if cell.area > 1 else 0, "Piecewise, not `if`"),
        (lambda self, surface: 0, r"cell_energy\(cell, edge, face\)"),
        (lambda self, cell, edge, face: cell.area * sympy.Symbol("k"), "k, which has no value"),
        (lambda self, cell, edge, face: sympy.erf(cell.area), "erf cannot be compiled"),
        (lambda self, cell, edge, face: cell.area / 0, "not a finite real number"),
        (lambda self, cell, edge, face: sympy.Piecewise((1, cell.area > 1)), "must be True"),
        (lambda self, cell, edge, face: cell.data("onw"), "Did you mean 'own'"),
        (lambda self, cell, edge, face: cell.data("arrow"), "must be one number for each cell"),
        (lambda self, cell, edge, face: cell.vector("own")[0], "must be three numbers"),
    ],
)
def test_mistakes_are_named(energy, message):
    with pytest.raises(cs.errors.ParameterError, match=f"Mine.cell_energy: .*{message}"):
        force_from(energy).force(with_data(irregular("open")))


def test_a_class_with_only_an_energy_warns_once_and_works():
    class Slow(cs.Force):
        def energy(self, surface):
            return np.sum(surface.positions**2)

    surface = surface_of(cs.meshes.sphere(20))
    with pytest.warns(cs.CellsheetWarning, match=r"Slow .* 120 energies: about .* s .*EnergyForce"):
        np.testing.assert_allclose(Slow().force(surface), -2 * surface.positions, atol=1e-7)
    with warnings.catch_warnings(action="error"):
        Slow().force(surface)


@pytest.mark.parametrize("kind", KINDS)
def test_the_stress_is_the_built_in_models(kind):
    mine, built_in = (
        cs.Tissue(irregular(kind), bending=model(1.3, 0.2)).stress()
        for model in (JulicherEnergy, cs.bending.Julicher)
    )
    np.testing.assert_allclose(mine, built_in, atol=1e-11)


def test_the_stress_of_a_wide_energy_is_its_derivative_by_strain_and_a_load_adds_none():
    weights = {f"weight{at}": float(at != 2) for at in range(9)}
    data = {"own": lambda s: 1 + np.arange(s.n_cells) % 3, "arrow": lambda s: s.cell_normals + 1}
    assert "stress against energy" in cs.testing.check(Everything, cell_data=data | weights)
    assert cs.testing.check(Everything, cell_data=data | weights | {"weight2": 1.0})
    surface = with_data(irregular("open"))
    surface.cell_data.update({name: 1 - weight for name, weight in weights.items()})
    assert Everything().force(surface).any() and not Everything().virial(surface).any()
