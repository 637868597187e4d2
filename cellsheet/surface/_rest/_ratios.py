"""The rest sizes of springs: each edge's or face's, as a ratio to the mean of its cells' values.

The cells' values are cell data, so scaling those grows the springs. An edge or a face that an edit
makes has the ratio 1, and so pushes two daughters apart. The rest lengths of a solid cannot serve
here, since an edit keeps their strain and adds no area.
"""

from typing import TYPE_CHECKING, Any

from cellsheet._support import Array
from cellsheet.surface._connectivity._ring_data import RingData, laid_out_by_slot, ring_entries
from cellsheet.surface._geometry._cached import kept, ring_table
from cellsheet.surface._rest._table import EDGE_RATIOS, RestTable, is_ratios

if TYPE_CHECKING:
    from cellsheet.surface import Surface


def has_ratios(surface: "Surface", name: str) -> bool:
    return surface._rest_table is not None and name in surface._rest_table


def put_ratios(surface: "Surface", name: str, cells: Array, ratios: Array) -> None:
    """Set the ratios of all edges or of all faces, which `cells` lists."""
    table = surface._rest_table or RestTable(surface.faces, surface.n_cells, {}, {})
    table.put({name: table.by_corner(cells, ratios)})
    surface._rest_table = table


def element_ratios(surface: "Surface", name: str, cells: Array) -> Array:
    """Give the ratio of each of some edges or faces."""
    table = surface._rest_table
    assert table is not None
    return table.on_sides(name, cells[:, :2])[:, 0]


def slot_ratios(surface: "Surface", name: str) -> Array:
    """Give the ratio of each slot's edge or face, (slots, 4)."""
    table = surface._rest_table
    assert table is not None

    def fill(cells: Array, values: Array) -> None:
        places, spokes = ring_entries(cells, *ring_table(surface))
        values[places] = element_ratios(surface, name, spokes)

    def lay_out() -> Array:
        # Only the rings round an edit are read again: `by_slot` would cost a large run a tenth.
        # An edit changes the column in place. The entry holds it, so its id is not used again.
        column = table.contents.columns[name]
        _, in_rings = kept(surface, "ratios", id(column), lambda: (column, RingData(float)))
        return laid_out_by_slot(surface, in_rings.current(surface, fill))

    return table.derive(name, lay_out)


def added_ratios(table: RestTable, added: Array) -> dict[str, Any]:
    """Give the ratios of faces that an edit is about to add. An edge that stays keeps its own."""
    return {
        name: table.on_sides(name, added) if name.startswith(EDGE_RATIOS) else 1.0
        for name in filter(is_ratios, table.contents.columns)
    }
