"""The largest tables, and memory checks. A reader applies them to a declared or counted size before it allocates."""

from bvs_engine.data.blocks import SMALLER
from bvs_engine.errors import InputError
from bvs_engine.memory import in_words, require_memory

# Either may count variants, since a table may have its genes in rows.
MOST_ROWS = MOST_COLUMNS = 50_000_000
MOST_EXPANDED_BYTES = 10_000_000_000
MOST_FILES = 50_000
# Below this it is not worth asking the system.
ALWAYS_FITS = 1 << 24
# A cell of text is held as written and as a number, and the table is copied once.
PARSED_CELL_BYTES = 32
_NAME_BYTES = 250
_OBJECT_BYTES = 100


def check_bytes(size: int, name: str) -> None:
    _require(size, f"Reading {name}")


def check_expanded(size: int, name: str) -> None:
    if size > MOST_EXPANDED_BYTES:
        raise InputError(f"{name} expands to more than {in_words(MOST_EXPANDED_BYTES)}, which is the limit. {SMALLER}")
    check_bytes(2 * size, name)  # Unpacking holds the content twice for a moment, and no reader needs less.


def check_extent(rows: int, columns: int, name: str) -> None:
    for count, most, noun in ((rows, MOST_ROWS, "rows"), (columns, MOST_COLUMNS, "columns")):
        if count > most:
            raise InputError(f"{name} has more than {most:,} {noun}, which is the limit. {SMALLER}")


def check_shape(rows: int, columns: int, name: str, cell_bytes: int = PARSED_CELL_BYTES) -> None:
    check_extent(rows, columns, name)
    size = rows * columns * cell_bytes + (rows + columns) * _NAME_BYTES
    _require(size, f"Reading {name}, a table of {rows:,} by {columns:,},")


def check_objects(cells: int, kind: str, name: str) -> None:
    """Refuse too many cells of text or of a spreadsheet, each of which becomes a Python object."""
    _require(cells * _OBJECT_BYTES, f"Reading the {cells:,} {kind} in {name}")


def _require(size: int, what: str) -> None:
    if size > ALWAYS_FITS:
        require_memory(size, what, SMALLER)
