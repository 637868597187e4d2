"""The single pass over every ring whose results all forces share."""

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.kernels import LANES, SPOKE_ROWS, all_lanes, mixed_share, store_at, store_vector

# A face is degenerate when its height is below about this fraction of its longest side.
FLATNESS_LIMIT = 1e-10


@k.kernel
def measure_rings(
    blocks: Array,
    neighbours: Array,
    positions: Array,
    wrapping: tuple[float, ...],
    spokes: Array,
    normals: Array,
    barycentric: Array,
    mixed: Array,
    projected: Array,
) -> int:
    """Fill the last five arrays, and count the blocks that have no sound geometry."""
    unsound = 0
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        centre = k.gather(positions, cells)
        for slot in range(start, stop):
            b = k.spoke_at(positions, wrapping, centre, neighbours, slot)
            store_vector(spokes, slot * SPOKE_ROWS, b)
            store_at(spokes, (slot * SPOKE_ROWS + 3) * LANES, 1.0 / k.sqrt(k.dot(b, b)))

        normal, area_vector = k.zero_vector(), k.zero_vector()
        area, mixed_area = k.lanes(0.0), k.lanes(0.0)
        sound = area < 1.0
        for slot in range(start, stop - rim):
            after = k.next_slot(slot, start, stop)
            b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
            face = k.cross(b, c)
            double_area = k.sqrt(k.dot(face, face))
            inverse = 1.0 / double_area
            store_at(spokes, (slot * SPOKE_ROWS + 4) * LANES, inverse)
            sound = sound & (double_area > FLATNESS_LIMIT * (k.dot(b, b) + k.dot(c, c)))
            weight = k.inverse_length(spokes, slot) * k.inverse_length(spokes, after)
            normal += face * (weight * weight)
            area_vector += face
            area += double_area
            mixed_area += mixed_share(b, c, inverse, double_area)
        size = k.dot(normal, normal)
        normal = normal / k.sqrt(size)
        k.put(normals, cells, normal)
        k.put(barycentric, cells, area * (1 / 6))
        k.put(mixed, cells, mixed_area)
        k.put(projected, cells, k.dot(area_vector, normal) * (1 / 6))
        unsound += not all_lanes(sound & (size > 0.0))
    return unsound


@k.kernel
def sum_area_vectors(blocks: Array, spokes: Array, out: Array) -> None:
    """Give each cell a third of the area vectors of its faces."""
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        total = k.zero_vector()
        for slot in range(start, stop - rim):
            total += k.cross(k.spoke(spokes, slot), k.spoke(spokes, k.next_slot(slot, start, stop)))
        k.put(out, cells, total * (1 / 6))
