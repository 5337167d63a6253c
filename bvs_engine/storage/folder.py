"""A stored run on disk. docs/run-format.md describes the files."""

import contextlib
import json
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from bvs_engine.arrays import Arrays
from bvs_engine.chains.record import CUT_SHORT, SAMPLING, ChainRecord, RunRecord, Saved
from bvs_engine.data.storage import dataset_from_arrays, dataset_to_arrays
from bvs_engine.dataset import Dataset
from bvs_engine.errors import StoreError
from bvs_engine.memory import in_words
from bvs_engine.settings import Settings
from bvs_engine.storage import files

FORMAT_VERSION = 3
# A matrix of this size gets a file of its own, which is written in the background and opened memory-mapped.
LARGE_BYTES = 32 * 2**20
_FILES = ("run.json", "chains.npz", "data.npz", "summary.csv")
_MATRIX_FILES = "data.*.npy"
_BEGUN = ".begun"
_NOT_STARTED = {"iterations": 0, "converged": False, "warnings": ["Sampling has not started."], "top": []}


def _progress(record: RunRecord) -> dict[str, Any]:
    return {
        "status": record.status,
        "message": record.message,
        "settings": record.settings.to_dict() | {"scheduler": None},
        "sampler_reason": record.sampler_reason,
        "sampling_seconds": record.sampling_seconds,
        "checks_passed": record.checks_passed,
        "planned_burn_in": record.planned_burn_in,
    }


class RunFolder:
    """The folder of one run, which has one writer at a time and survives a crash at any moment."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lock = files.WriterLock(
            path / ".lock", f"Another process is sampling the run in {path}. Wait for it or stop it."
        )
        self._about_data: dict[str, Any] = {}
        self._unwritten: Dataset | None = None
        self._unchecked: dict[str, int] = {}  # checksums of the mapped matrices

    @contextlib.contextmanager
    def _reading(self, name: str) -> Iterator[Path]:
        try:
            yield self.path / name
        except StoreError:
            raise
        except (FileNotFoundError, NotADirectoryError) as error:
            if not self._only_begun():
                raise StoreError(f"{self.path} is not a stored run: it has no {name}.") from error
            if self.lock.in_use():
                raise StoreError(f"The run in {self.path} is still storing its data. Try again shortly.") from error
            raise StoreError(
                f"The run in {self.path} was cut short before its data were stored, and had sampled nothing. "
                "Start it again; it may use the same folder."
            ) from error
        except files.DAMAGE_ERRORS as error:
            raise StoreError(f"{self.path / name} is damaged or unreadable ({error}).") from error

    def _only_begun(self) -> bool:
        whole = (self.path / "run.json").exists() and (self.path / "data.npz").exists()
        return not whole and (self.path / _BEGUN).exists()

    def _own_files(self) -> list[Path]:
        named = [self.path / name for name in _FILES]
        partial_matrices = files.partial_path(Path(_MATRIX_FILES)).name
        return [*named, *self.path.glob(_MATRIX_FILES), *self.path.glob(partial_matrices)]

    @contextlib.contextmanager
    def created(self, dataset: Dataset, *, defer_large: bool = False) -> Iterator[None]:
        """Make the folder, store the data, and hold the folder while the caller writes the rest.

        With `defer_large`, large data wait for `complete_data`. A failure leaves nothing behind.
        """
        try:
            new = not self.path.exists()
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(f"Cannot make the folder {self.path}: {error.strerror}. Choose another.") from error
        with contextlib.ExitStack() as claims:
            claims.enter_context(self.lock.claimed())
            self._check_vacant()
            try:
                self._check_room(dataset)
                files.write_atomically(self.path / _BEGUN, lambda file: None)
                self._describe(dataset)
                self._unwritten = dataset
                if not defer_large or dataset.X.nbytes < LARGE_BYTES:
                    self.complete_data()
                yield
            except Exception:
                with contextlib.suppress(OSError):
                    for path in [*self._own_files(), self.path / _BEGUN]:
                        path.unlink(missing_ok=True)
                    claims.close()
                    self.lock.path.unlink(missing_ok=True)
                    if new:
                        self.path.rmdir()
                raise

    def _check_vacant(self) -> None:
        remains = self._only_begun()  # of a start that was killed
        for path in filter(Path.exists, self._own_files()):
            if not remains:
                held = "a run" if path.name == "run.json" else path.name
                raise StoreError(f"{self.path} already holds {held}. Choose another folder, or remove that one.")
            path.unlink()

    def _check_room(self, dataset: Dataset) -> None:
        if (free := shutil.disk_usage(self.path).free) < dataset.X.nbytes:
            raise StoreError(
                f"The run's copy of the data takes {in_words(dataset.X.nbytes)}, and the disk of {self.path} has "
                f"only {in_words(free)} free. Make room, or choose another folder."
            )

    def _describe(self, dataset: Dataset) -> None:
        self._about_data = {"n": dataset.sample_size}
        self._about_data |= {name: getattr(dataset, name) for name in ("p", "response", "family", "source")}
        self._about_data["choices"] = dataset.origin.get("choices", {})

    @property
    def data_complete(self) -> bool:
        return self._unwritten is None

    def complete_data(self) -> None:
        """Write the data that were put off. `data.npz` comes last, so a folder that has it has them all."""
        if self._unwritten is None:
            return
        arrays, checksums = dataset_to_arrays(self._unwritten), {}
        for key, matrix in list(arrays.items()):
            if matrix.ndim == 2 and matrix.dtype.kind in "fiu" and matrix.nbytes >= LARGE_BYTES:
                files.write_matrix(self.path / _matrix_file(key), arrays.pop(key))
                checksums[key] = files.checksum(matrix)
        files.write_arrays(self.path / "data.npz", arrays | {"beside": np.array(json.dumps(checksums))})
        self._unwritten = None

    def check_data(self) -> None:
        """Verify the mapped matrices' checksums, which opening leaves unread. It must pass before any sampling."""
        for key, expected in self._unchecked.items():
            with self._reading(_matrix_file(key)) as path:
                if files.checksum(files.map_matrix(path)) != expected:
                    raise ValueError("its checksum is wrong")
        self._unchecked = {}

    def write(
        self, record: RunRecord, outcome: dict[str, Any] = _NOT_STARTED, summary: Iterable[bytes] | None = None
    ) -> None:
        """Store the record, with `outcome` in `run.json` and the pieces of `summary` as `summary.csv`.

        `chains.npz` is complete in itself, so a crash between the files leaves a consistent run.
        """
        progress = _progress(record)
        arrays: Arrays = {"progress": np.array(json.dumps(progress))}
        files.write_arrays(self.path / "chains.npz", arrays | chains_to_arrays((record.chains, record.checkpoints)))
        if summary is not None:
            files.write_atomically(self.path / "summary.csv", lambda file: file.writelines(summary))
        progress["settings"]["family"] = self._about_data["family"]
        origin = {"format_version": FORMAT_VERSION, "version": version("bvs-explorer"), "name": record.name}
        origin["created"] = record.created.isoformat()
        files.write_json(self.path / "run.json", origin | self._about_data | progress | outcome)
        if self.data_complete:
            with contextlib.suppress(OSError):
                (self.path / _BEGUN).unlink()

    def amend_header(self, **changes: Any) -> None:
        with self.lock.claimed():
            files.write_json(self.path / "run.json", self.header() | changes)

    def header(self) -> dict[str, Any]:
        """The content of `run.json`."""
        with self._reading("run.json") as path:
            header = json.loads(path.read_text(encoding="utf-8"))
            if header["format_version"] > FORMAT_VERSION:
                raise StoreError(
                    f"The run in {self.path} has format version {header['format_version']}, and this release reads "
                    f"up to {FORMAT_VERSION}. Upgrade BVS Explorer to open it."
                )
            if header["status"] in SAMPLING and not self.lock.in_use():
                header["status"] = "interrupted"
            return dict(header)

    def read_dataset(self) -> Dataset:
        self.header()
        with self._reading("data.npz") as path:
            arrays = files.read_arrays(path)
            checksums = json.loads(str(arrays.pop("beside", "{}")))
            for key in checksums:
                with self._reading(_matrix_file(key)) as matrix_path:
                    arrays[key] = files.map_matrix(matrix_path)
            dataset = dataset_from_arrays(arrays)
        self._describe(dataset)
        self._unchecked = checksums
        return dataset

    def read_record(self) -> RunRecord:
        header = self.header()
        with self._reading("run.json"):
            name, created = header["name"], datetime.fromisoformat(header["created"])
        with self._reading("chains.npz") as path:
            arrays = files.read_arrays(path)
            progress = json.loads(str(arrays["progress"]))
            # Dask unpickles what a scheduler sends, so a file must never be able to name one.
            settings = Settings(**progress.pop("settings") | {"scheduler": None})
            if settings.backend == "auto":  # In format 1, where it could only mean this.
                settings = replace(settings, backend="cpu")
            chains, checkpoints = chains_from_arrays(arrays, settings.chains if len(arrays) > 1 else 0)
            record = RunRecord(name, created, settings, **progress, chains=chains, checkpoints=checkpoints)
        # A run is over only once its header says so too: until then its summary may be missing.
        if record.status not in SAMPLING and header["status"] not in (*SAMPLING, "interrupted"):
            return record
        message = "Another process was sampling this run when it was opened." if self.lock.in_use() else CUT_SHORT
        return replace(record, status="interrupted", message=message)


def _matrix_file(key: str) -> str:
    if not key.isidentifier():
        raise ValueError(f"it names a matrix {key!r}")
    return _MATRIX_FILES.replace("*", key)


def chains_to_arrays(saved: Saved, prefix: str = "") -> Arrays:
    """A run's chains as named arrays, so that they can be stored without pickle."""
    arrays: Arrays = {}
    for number, (chain, checkpoint) in enumerate(zip(*saved, strict=True)):
        values = {f"chain{number}/{entry.name}": getattr(chain, entry.name) for entry in fields(chain)}
        values |= {f"checkpoint{number}/{name}": value for name, value in checkpoint.items()}
        arrays |= {prefix + name: np.asarray(value) for name, value in values.items() if value is not None}
    return arrays


def chains_from_arrays(arrays: Arrays, count: int) -> Saved:
    """The inverse of `chains_to_arrays`. An absent optional field takes its default."""
    chains = tuple(_chain_record(files.section(arrays, f"chain{number}/")) for number in range(count))
    return chains, tuple(files.section(arrays, f"checkpoint{number}/") for number in range(count))


def _chain_record(arrays: Arrays) -> ChainRecord:
    values: dict[str, Any] = {name: value if value.ndim else value.item() for name, value in arrays.items()}
    return ChainRecord(**values)
