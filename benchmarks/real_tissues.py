"""How well real tissues load.

python benchmarks/real_tissues.py FOLDER

FOLDER/meristems holds tables of centres with a `label` column. Beside each, a file ending in
.neighbours lists the pairs of labels that touch in the segmentation. Every other file in FOLDER
is read too: in each of its frames, and with the option that its error or warning asks for.
A NAME_skeleton.tif is lifted by NAME_heights.tif, and the edges of a labelled NAME_mesh.ply are
compared with the contacts in NAME_graph.ply.
"""

import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cellsheet as cs


def describe(mesh: Any) -> dict[str, Any]:
    """Measure a mesh's topology and its worst places."""
    surface = cs.Surface.from_mesh(mesh)
    return {
        "cells": surface.n_cells,
        **cs.analysis.topology(surface)._asdict(),
        "crease": round(np.degrees(cs.analysis.hinge_angles(surface).max())),
        "quality": round(cs.analysis.triangle_quality(surface).min(), 2),
        "crossings": cs.analysis.crossings(surface),
    }


def meristems(folder: Path) -> None:
    """Compare each mesh's edges with the segmentation's contacts."""
    files, rows = sorted(folder.glob("*.csv")), []
    for file in files:
        try:
            mesh = cs.io.read_mesh(file)
        except cs.CellsheetError as error:
            print(error)
            continue
        pairs = np.loadtxt(file.with_suffix(".neighbours"), int, delimiter=",", skiprows=1)
        right, found = (
            set(map(frozenset, edges.tolist()))
            for edges in (pairs, mesh.vertex_attributes["label"][mesh.edges])
        )
        shared = len(right & found)
        rows.append(describe(mesh) | {"found": shared / len(right), "right": shared / len(found)})
    table = pd.DataFrame(rows)
    sheets = table.query("pieces == 1 and rims == 1 and genus == 0")
    print(f"{len(table)} of {len(files)} meristems load, {len(sheets)} as one sheet with one rim")
    print(f"contacts that are edges: mean {table.found.mean():.2%}, least {table.found.min():.2%}")
    print(f"edges that are contacts: mean {table.right.mean():.2%}")
    print(f"with a crease over 120°: {(table.crease > 120).sum()}; sharpest {table.crease.max()}°")
    print(f"with a crossing: {(table.crossings > 0).sum()}; worst face {table.quality.min()}\n")


def labelled_mesh(graph: Path) -> None:
    """Compare a labelled mesh with MorphoGraphX's graph of it, whose edges are pairs of labels."""
    rows = [line.split() for line in graph.read_text().partition("end_header")[2].splitlines()]
    right = {frozenset(map(int, row)) for row in rows if len(row) == len(set(row)) == 2}
    for file in (graph.with_name(graph.name.replace("_graph", "_mesh")), graph):
        mesh = cs.io.read_mesh(file, cells="label")
        found = set(map(frozenset, mesh.vertex_attributes["label"][mesh.edges].tolist()))
        print(f"{file.name}: {len(found & right)} of {len(right)} contacts, in {len(found)} edges")


def readings(file: Path, **options: Any) -> Iterator[dict[str, Any]]:
    """Read a file, following the advice of its messages."""
    about = {"file": file.name, "options": " ".join(f"{k}={v}" for k, v in options.items())}
    heights = file.with_name(file.name.replace("_skeleton", "_heights"))
    try:
        is_lifted = heights != file and heights.exists()
        mesh = cs.io.read_mesh(file, **options, heights=heights if is_lifted else None)
    except cs.CellsheetError as error:
        if frames := re.search(r"several frames.*? values \((.*?)\)", str(error)):
            for frame in re.findall(r"[\d.]*\d", frames[1]) if "frame" not in options else ():
                yield from readings(file, **options, frame=frame)
        elif "--strays drop" in str(error):
            yield from readings(file, **options, strays="drop")
        else:
            print(error)
        return
    if cells := re.search(r"--cells (\w+)", str(mesh.metadata["repairs"])):
        yield from readings(file, **options, cells=cells[1])
    else:
        yield about | describe(mesh) | {"columns": " ".join(mesh.metadata.get("columns", ()))}


if __name__ == "__main__":
    (root,) = map(Path, sys.argv[1:])
    warnings.simplefilter("ignore", cs.CellsheetWarning)
    if (root / "meristems").is_dir():
        meristems(root / "meristems")
    for graph in root.glob("*_graph.ply"):
        labelled_mesh(graph)
    others = sorted(file for file in root.iterdir() if file.is_file() and file.suffix != ".md")
    others = [file for file in others if "_heights" not in file.name]
    print(pd.DataFrame(row for file in others for row in readings(file)).to_string(index=False))
