"""A sweep in its run's folder. docs/run-format.md describes the files."""

import json
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from bvs_engine.errors import StoreError
from bvs_engine.sensitivity.checkpoint import Checkpoint
from bvs_engine.sensitivity.draws import PriorDraws
from bvs_engine.sensitivity.grid import Grid
from bvs_engine.sensitivity.record import Estimates, SweepRecord
from bvs_engine.storage.files import DAMAGE_ERRORS, WriterLock, read_arrays, write_arrays, write_atomically

FORMAT_VERSION = 1
_HEADER = ("target_mcse", "status", "message", "seconds")


def _stored(kind: Any) -> list[str]:
    return [entry.name for entry in fields(kind) if entry.name != "watched"]


def _arrays(prefix: str, source: Any) -> dict[str, Any]:
    return {f"{prefix}/{name}": np.asarray(getattr(source, name)) for name in _stored(source)}


def _values(prefix: str, kind: type, archive: Any) -> dict[str, Any]:
    """The first release stored no credible sets."""
    names = (name for name in _stored(kind) if not name.startswith("set_") or "cells/set_of" in archive)
    return {name: archive[f"{prefix}/{name}"] for name in names}


class SweepFolder:
    def __init__(self, folder: Path) -> None:
        self.archive, self.table = folder / "sweep.npz", folder / "sweep.csv"
        self.chains = folder / "sweep.chains.npz"
        self.lock = WriterLock(
            folder / ".sweep.lock", "This run is already being swept. Wait for that sweep, or stop it."
        )

    @property
    def written(self) -> int | None:
        """A stamp that changes whenever a sweep is stored."""
        return self.archive.stat().st_mtime_ns if self.archive.exists() else None

    @property
    def resumable(self) -> bool:
        """Whether the stored sweep ended before it was complete."""
        return self.chains.exists()

    def read_checkpoint(self, chains: int) -> Checkpoint:
        try:
            return Checkpoint.from_arrays(read_arrays(self.chains), chains)
        except FileNotFoundError:
            raise StoreError(f"The run in {self.chains.parent} has no unfinished sweep to carry on.") from None
        except DAMAGE_ERRORS as error:
            raise StoreError(f"{self.chains} is damaged or unreadable ({error}). Sweep again to replace it.") from error

    def write(self, record: SweepRecord, table: bytes | None = None, checkpoint: Checkpoint | None = None) -> None:
        """Without a table or a checkpoint, that of an earlier sweep goes, so that the files never disagree."""
        if checkpoint is not None:
            write_arrays(self.chains, checkpoint.to_arrays())
        header = {"format_version": FORMAT_VERSION} | {name: getattr(record, name) for name in _HEADER}
        arrays = {"header": np.array(json.dumps(header))} | _arrays("grid", record.grid)
        arrays |= _arrays("cells", record.estimates) | (_arrays("draws", record.draws) if record.draws else {})
        write_arrays(self.archive, arrays)
        self.table.unlink(missing_ok=True)
        if table is not None:
            write_atomically(self.table, lambda file: file.write(table))
        if checkpoint is None:
            self.chains.unlink(missing_ok=True)

    def read(self, p: int, *, with_draws: bool = True) -> SweepRecord | None:
        """None if the run, which has `p` candidates, has not been swept."""
        try:
            with self.archive.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                record = self._record(archive, p, with_draws)
        except FileNotFoundError:
            return None
        except StoreError:
            raise
        except DAMAGE_ERRORS as error:
            raise StoreError(
                f"{self.archive} is damaged or unreadable ({error}). Sweep again to replace it."
            ) from error
        if record.status != "running":
            return record
        return replace(record, status="interrupted", message="The sweep had not ended when this was saved.")

    def _record(self, archive: Any, p: int, with_draws: bool) -> SweepRecord:
        header = json.loads(str(archive["header"]))
        if header["format_version"] > FORMAT_VERSION:
            raise StoreError(
                f"{self.archive} has format version {header['format_version']}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade BVS Explorer to open it."
            )
        grid = Grid(**{name: tuple(axis.tolist()) for name, axis in _values("grid", Grid, archive).items()})
        cells = _values("cells", Estimates, archive)
        estimates = replace(Estimates.blank(len(grid.priors), p), **cells | {"problems": cells["problems"].tolist()})
        if estimates.pip.shape != (len(grid.priors), p):
            raise ValueError("it belongs to another run")
        draws = None
        if with_draws and "draws/chains" in archive:
            stored = _values("draws", PriorDraws, archive)
            draws = PriorDraws(**stored | {"chains": int(stored["chains"])})
            # SciPy does not check indices, and would read outside its arrays.
            if len(draws.members) != draws.size.sum() or np.any((draws.members < 0) | (draws.members >= p)):
                raise ValueError("its draws do not fit the run")
        return SweepRecord(grid=grid, estimates=estimates, draws=draws, **{name: header[name] for name in _HEADER})
