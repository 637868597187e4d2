"""The study in benchmarks/germ_band.py, on a small ellipsoid."""

import importlib

import numpy as np
from support import ROOT

import cellsheet as cs


def test_a_germ_band_that_converges_extends_round_the_pole(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    study, radii = importlib.import_module("germ_band"), np.array([195.0, 72.0, 72.0])
    envelope = cs.forces.EllipsoidWall(1000.0, study.HEIGHT / 2, radii + study.HEIGHT / 2 + 1)
    embryo = study.embryo_of(cs.meshes.ellipsoid(120, radii), envelope)
    start, head = embryo.positions.copy(), embryo.surface.cell_data["head"] > 0
    assert study.extend(embryo) > 0.2
    assert embryo.positions[start[:, 0].argmax(), 2] > 30
    assert np.linalg.norm(embryo.positions - start, axis=1)[head].mean() < 5
    assert not cs.analysis.crossings(embryo)
