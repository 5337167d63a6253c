"""A run's last cross-validation, kept for its report. It depends on the data and settings, not on the run's length."""

import contextlib
import json
from weakref import WeakKeyDictionary

import pandas as pd

from bvs_engine.analysis.result import Result
from bvs_engine.dataset import Note
from bvs_engine.errors import StoreError
from bvs_engine.prediction.result import Prediction
from bvs_engine.storage.files import write_atomically

_FILE = "crossval.json"
_in_memory: WeakKeyDictionary[Result, Prediction] = WeakKeyDictionary()


def keep(result: Result, table: pd.DataFrame, report: tuple[Note, ...]) -> Prediction:
    prediction = _in_memory[result] = Prediction.of(result.dataset, table, report)
    if result.folder is not None:
        content = {"table": table.reset_index().to_dict("list"), "report": [(n.text, n.level) for n in report]}
        with contextlib.suppress(StoreError):  # A run that can only be read can still be cross-validated.
            write_atomically(result.folder / _FILE, lambda file: file.write(json.dumps(content).encode()))
    return prediction


def last_cross_validation(result: Result) -> Prediction | None:
    if result in _in_memory or result.folder is None:
        return _in_memory.get(result)
    try:
        content = json.loads((result.folder / _FILE).read_bytes())
        table, report = pd.DataFrame(content["table"]), tuple(Note(*note) for note in content["report"])
        return Prediction.of(result.dataset, table.set_index("sample_id"), report)
    except (OSError, ValueError, KeyError, TypeError):
        return None
