"""The uploaded files behind a run or a screen, kept so that its analysis can be amended. A path needs no copy."""

import contextlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bvs_engine.errors import StoreError
from bvs_engine.storage import files

Uploads = Mapping[str, Mapping[str, bytes]]  # by role, such as "x", and then by file name

MOST_BYTES = 2**28
_FILE = "uploads.npz"


def kept_bytes(uploads: Uploads) -> int:
    """What `keep_uploads` would store."""
    size = sum(len(content) for each in uploads.values() for content in each.values())
    return size if size <= MOST_BYTES else 0


def keep_uploads(folder: Path, uploads: Uploads) -> None:
    """Without them there is still the run's own copy of the prepared data, so a failure here costs little."""
    contents = [(role, name, content) for role, each in uploads.items() for name, content in each.items()]
    if kept_bytes(uploads):
        arrays = {str(number): np.frombuffer(each[2], np.uint8) for number, each in enumerate(contents)}
        with contextlib.suppress(StoreError):
            files.write_arrays(folder / _FILE, arrays | {"files": np.array([each[:2] for each in contents])})


def kept_uploads(folder: Path) -> Uploads:
    uploads: dict[str, dict[str, bytes]] = {}
    try:
        arrays = files.read_arrays(folder / _FILE)
        for number, (role, name) in enumerate(arrays["files"].tolist()):
            uploads.setdefault(role, {})[name] = arrays[str(number)].tobytes()
    except files.DAMAGE_ERRORS:
        return {}
    return uploads
