"""The runs that one process has open, so that any page or tab finds the same handle."""

import contextlib
import copy
import hashlib
import shutil
import threading
import weakref
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from bvs_engine.dataset import Dataset
from bvs_engine.errors import RunError, StoreError
from bvs_engine.execution.queue import VisitorQueue, WorkQueue
from bvs_engine.execution.run import Run, default_name, load
from bvs_engine.settings import Settings
from bvs_engine.storage.differences import distinctions, facts_of
from bvs_engine.storage.files import is_mapped, write_atomically
from bvs_engine.storage.store import RunStore
from bvs_engine.storage.uploads import Uploads, keep_uploads, kept_bytes
from bvs_engine.wording import listing

_RECENT_RUNS = 24
_RECENT_BYTES = 2**30
_UNSAVED_RUNS = 8


def _bytes_held(run: Run) -> int:
    X, result = run.dataset.X, run.snapshot().result
    chains = result.record.chains if result else ()
    sums = sum(value.nbytes for chain in chains for value in vars(chain).values() if isinstance(value, np.ndarray))
    return sums + (0 if is_mapped(X) else X.nbytes)


def _copy_from(source: Path, file: IO[bytes]) -> None:
    with source.open("rb") as original:
        shutil.copyfileobj(original, file)


class _Handles:
    """Runs by folder. One lives while it samples, while a page holds it, or while it is among the last few used."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.alive: weakref.WeakValueDictionary[Path, Run] = weakref.WeakValueDictionary()
        self._kept: dict[Path, Run] = {}  # least recently used first

    def keep(self, folder: Path, run: Run) -> Run:
        """Keep the run, and return the folder's handle, which is another if two threads opened it at once."""
        with self._lock:
            run = self.alive.setdefault(folder, run)
            self._kept.pop(folder, None)
            self._trim(_RECENT_BYTES - _bytes_held(run))
            self._kept[folder] = run
            return run

    def drop(self, folder: Path) -> Run | None:
        with self._lock:
            self._kept.pop(folder, None)
            return self.alive.pop(folder, None)

    def _trim(self, room: int) -> None:
        idle = [(folder, run) for folder, run in reversed(self._kept.items()) if not run.active]
        for folder in [folder for folder, run in idle if run.unsaved][_UNSAVED_RUNS:]:
            del self._kept[folder]
        for count, (folder, run) in enumerate([each for each in idle if not each[1].unsaved], start=1):
            room -= _bytes_held(run)
            if count >= _RECENT_RUNS or room < 0:
                del self._kept[folder]


class RunPool:
    """The open runs of one store. Without a queue every run samples at once."""

    def __init__(self, store: RunStore, queue: WorkQueue | None = None) -> None:
        self.store = self._common_store = store
        self.queue = VisitorQueue(queue) if queue else None
        self._handles = _Handles()

    def for_visitor(self, key: str, *, private: bool = True, quota: int | None = None) -> "RunPool":
        """A view that queues under the visitor's name and, if `private`, sees that visitor's runs alone.

        It holds nothing of its own, so any number of visitors costs no memory.
        """
        # A digest is a safe folder name, and the paths in messages then do not give the key away.
        name, view = hashlib.sha256(key.encode(errors="replace")).hexdigest()[:32], copy.copy(self)
        view.queue = self.queue and VisitorQueue(self.queue.shared, name)
        view.store = RunStore(self._common_store.root / ".visitors" / name, quota) if private else self._common_store
        return view

    def start(
        self, dataset: Dataset, settings: Settings, name: str | None = None, uploads: Uploads | None = None
    ) -> str:
        self.store.require_room(dataset.X.nbytes + kept_bytes(uploads or {}))
        folder, name = self.store.new_folder(), name or self._telling_name(dataset, settings)
        self._handles.keep(folder, Run.start(dataset, settings, folder, name, queue=self.queue))
        keep_uploads(folder, uploads or {})
        return folder.name

    def _telling_name(self, dataset: Dataset, settings: Settings) -> str:
        """The default name, with what differs from the first run that had it."""
        name, choices = default_name(dataset), dataset.origin.get("choices", {})
        first = self.store.first_named(name)
        own = facts_of(choices, settings.to_dict(), dataset.p, automatic=settings.sampler == "auto")
        changes = distinctions(own, [first.facts] if first else [])
        return f"{name} ({listing(changes, 3)})" if changes else name

    def get(self, run_id: str) -> Run:
        folder = self.store.folder(run_id)
        return self._handles.keep(folder, self._handles.alive.get(folder) or Run.open(folder, queue=self.queue))

    def rename(self, run_id: str, name: str) -> None:
        self.get(run_id).rename(name)

    def delete(self, run_id: str) -> None:
        run = self._handles.drop(self.store.folder(run_id))
        if run is not None and run.active:
            run.stop()
            with contextlib.suppress(RunError, StoreError):
                run.wait()
        self.store.delete(run_id)

    def adopt(self, folder: Path) -> str:
        """Copy in a run that is stored elsewhere, with its sweep, cross-validation and uploads, and return its id."""
        source, target = Path(folder).expanduser(), self.store.new_folder()
        load(source).save(target)
        for path in (path for pattern in ("sweep.*", "crossval.json", "uploads.npz") for path in source.glob(pattern)):
            write_atomically(target / path.name, partial(_copy_from, path))
        return target.name
