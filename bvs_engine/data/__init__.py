"""Files and data frames -> tables -> a checked dataset, with a report of what was done."""

from bvs_engine.data.choices import Choices
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.frames import make_dataset
from bvs_engine.data.preparation import prepare
from bvs_engine.data.reading import read_table
from bvs_engine.data.table import Table
from bvs_engine.dataset import Dataset, Note

__all__ = ["Choices", "Dataset", "Note", "ReadOptions", "Table", "make_dataset", "prepare", "read_table"]
