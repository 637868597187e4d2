"""Time and memory of reading a table of cell centres, up to a million of them.

python benchmarks/triangulation.py [COUNT ...]

The centres lie on a wavy shell, shaken by a tenth of their spacing and shuffled. Each count is
read in a process of its own.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import cellsheet as cs


def write_table(path: Path, count: int) -> None:
    """Write the centres, about 1 apart."""
    rng, rows = np.random.default_rng(0), np.arange(count)
    heights, angles = 1 - (2 * rows + 1) / count, rows * np.pi * (3 - np.sqrt(5))
    across = np.sqrt(1 - heights**2)
    points = np.column_stack([across * np.cos(angles), across * np.sin(angles), heights])
    points *= 0.26 * np.sqrt(count) * (1 + 0.1 * np.sin(8 * points).prod(axis=1, keepdims=True))
    points = rng.permutation(points + rng.normal(0, 0.1, points.shape))
    np.savetxt(path, points, "%.4f", ",", header="x,y,z", comments="")


def measure(path: Path) -> tuple[float, float, str]:
    """Give the processor time, the peak memory in GB, and the topology."""
    cs.Surface.from_mesh(cs.meshes.sphere(20))  # Loads the kernels.
    warnings.simplefilter("ignore", cs.CellsheetWarning)
    start = time.process_time()
    mesh = cs.io.read_mesh(path)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)
    return seconds, gigabytes, str(cs.analysis.topology(cs.Surface.from_mesh(mesh)))


if __name__ == "__main__":
    for count in map(int, sys.argv[1:] or [30_000, 100_000, 300_000, 1_000_000]):
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        ):
            write_table(table := Path(folder, "centres.csv"), count)
            seconds, gigabytes, topology = pool.submit(measure, table).result()
        print(
            f"{count:>9,} centres {seconds:6.1f} s {1e6 * seconds / count:5.0f} µs each "
            f"{gigabytes:5.2f} GB  {topology}"
        )
