"""Memory checks, which each reader makes on a file's declared or counted size before it allocates."""

from bvs_engine.data.blocks import SMALLER
from bvs_engine.memory import require_memory

# Below this it is not worth asking the system.
ALWAYS_FITS = 1 << 24
# A cell of text is held as written and as a number, and the table is copied once.
PARSED_CELL_BYTES = 32
_NAME_BYTES = 250
_OBJECT_BYTES = 100


def check_bytes(size: int, name: str) -> None:
    _require(size, f"Reading {name}")


def check_shape(rows: int, columns: int, name: str, cell_bytes: int = PARSED_CELL_BYTES) -> None:
    size = rows * columns * cell_bytes + (rows + columns) * _NAME_BYTES
    _require(size, f"Reading {name}, a table of {rows:,} by {columns:,},")


def check_objects(cells: int, kind: str, name: str) -> None:
    """Refuse too many cells of text or of a spreadsheet, each of which becomes a Python object."""
    _require(cells * _OBJECT_BYTES, f"Reading the {cells:,} {kind} in {name}")


def _require(size: int, what: str) -> None:
    if size > ALWAYS_FITS:
        require_memory(size, what, SMALLER)
