"""The user's collection of stored runs."""

import contextlib
import gc
import os
import re
import secrets
import shutil
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import platformdirs

from bvs_engine.errors import InputError, StoreError
from bvs_engine.memory import in_words
from bvs_engine.storage.differences import Facts, facts_of
from bvs_engine.storage.folder import RunFolder

_SCREENS = ".screens"
_SEARCHED_RUNS = 100
_RUN_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")


@dataclass(frozen=True)
class RunEntry:
    """One entry in the list of runs. A damaged run has a `problem` and little else."""

    id: str
    name: str
    created: datetime
    status: str = "failed"
    converged: bool = False
    n: int = 0
    p: int = 0
    response: str = ""
    family: str = ""
    sampler: str = ""
    iterations: int = 0
    top: tuple[str, ...] = ()
    problem: str | None = None
    source: str = ""
    grade: str = ""
    top_titles: tuple[str, ...] = ()
    facts: Facts = field(default_factory=dict, hash=False)


def _entry(path: Path) -> RunEntry | None:
    """The folder's entry, or None for a run that has just been deleted."""
    try:
        header = RunFolder(path).header()
        copied = ("name", "status", "converged", "n", "p", "response", "family", "iterations")
        return RunEntry(
            id=path.name,
            created=datetime.fromisoformat(header["created"]).astimezone(UTC),
            sampler=header["settings"]["sampler"],
            top=tuple(header["top"]),
            top_titles=tuple(header.get("top_titles", header["top"])),
            source=header["source"],
            grade=header.get("grade", ""),
            facts=facts_of(
                header.get("choices", {}), header["settings"], header["p"], automatic=bool(header["sampler_reason"])
            ),
            **{name: header[name] for name in copied},
        )
    except (ValueError, KeyError, TypeError) as error:
        problem = str(error) if isinstance(error, StoreError) else f"{path / 'run.json'} is damaged."
    try:
        return RunEntry(path.name, path.name, datetime.fromtimestamp(path.stat().st_mtime, UTC), problem=problem)
    except FileNotFoundError:
        return None


class RunStore:
    """A folder of runs: `runs` under `BVS_HOME` or the user's data folder, unless another is given.

    A `quota`, in bytes, refuses only new work, so that what is under way can always be saved.
    """

    def __init__(self, root: Path | None = None, quota: int | None = None) -> None:
        self.quota = quota
        home = os.environ.get("BVS_HOME") or platformdirs.user_data_path("bvs-explorer", appauthor=False)
        self.root = Path(root) if root else Path(home).expanduser() / "runs"

    def used_bytes(self) -> int:
        total = 0
        for folder, _, names in os.walk(self.root):
            for name in names:
                with contextlib.suppress(OSError):  # A run is being saved or deleted.
                    total += Path(folder, name).stat().st_size
        return total

    def require_room(self, size: int = 0) -> None:
        """Refuse work that begins by storing `size` bytes, unless it fits in the quota."""
        if self.quota is None:
            return
        quota = f"the {in_words(self.quota)} that each visitor may store on this server"
        if size >= self.quota:
            raise StoreError(
                f"These data would take {in_words(size)}, which is over {quota}. Use fewer columns, or ask whoever "
                "runs the server for a larger quota."
            )
        if (used := self.used_bytes()) + size >= self.quota:
            raise StoreError(
                f"There is no room for this: your work takes {in_words(used)} of {quota}"
                f"{f', and this needs {in_words(size)} more' if size else ''}. Nothing is lost. Download what you want "
                "to keep, delete a run or a screen, and try again."
            )

    def new_folder(self) -> Path:
        """An unused path, whose name is the run's id."""
        return self.root / f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(4)}"

    def _holds(self, run_id: str) -> bool:
        """Whether the store has this run. Neither a crafted id nor a link leads out of it."""
        path = self.root / run_id
        return bool(_RUN_ID.fullmatch(run_id)) and path.is_dir() and path.resolve().parent == self.root.resolve()

    def folder(self, run_id: str) -> Path:
        if not self._holds(run_id):
            raise InputError("There is no such run. It may have been deleted; choose one on the Runs page.")
        return self.root / run_id

    def entries(self) -> list[RunEntry]:
        """The stored runs, newest first."""
        paths = [path.parent for path in self.root.glob("*/run.json") if self._holds(path.parent.name)]
        return sorted(filter(None, map(_entry, paths)), key=lambda entry: entry.created, reverse=True)

    def first_named(self, name: str) -> RunEntry | None:
        """The earliest run of this name among the latest few, since reading every header would hold up a start."""
        paths = sorted((path for path in self.root.glob("[!.]*") if _RUN_ID.fullmatch(path.name)), reverse=True)
        latest = (_entry(path) for path in paths[:_SEARCHED_RUNS] if self._holds(path.name))
        named = [entry for entry in latest if entry and entry.name == name]
        return min(named, key=lambda entry: entry.created, default=None)

    def new_screen_folder(self) -> Path:
        return self.root / _SCREENS / self.new_folder().name

    def screen_folders(self) -> dict[str, Path]:
        """The stored screens by id, newest first."""
        paths = sorted((path.parent for path in (self.root / _SCREENS).glob("*/screen.json")), reverse=True)
        return {path.name: path for path in paths}

    def delete(self, run_id: str) -> None:
        path = self.folder(run_id)
        if RunFolder(path).lock.in_use():
            raise InputError("That run is still sampling. Stop it first.")
        try:
            # Windows refuses to remove a mapped file, and then the run must stay whole.
            for matrix in path.glob("*.npy"):
                gc.collect()
                matrix.unlink()
            shutil.rmtree(path)
        except OSError as error:
            raise StoreError(f"Cannot delete {path}: {error.strerror}.") from error
