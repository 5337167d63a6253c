"""A screen's data, and its folder, which is written fit by fit. docs/many-machines.md describes the files."""

import contextlib
import hashlib
import json
import shutil
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bvs_engine.analysis.export import csv_bytes
from bvs_engine.data.choices import Choices
from bvs_engine.data.kinship import Kinship
from bvs_engine.data.recipe import describe_origin
from bvs_engine.data.table import Table
from bvs_engine.errors import StoreError
from bvs_engine.screening.result import FitRecord, ScreenResult
from bvs_engine.settings import Settings
from bvs_engine.storage.files import DAMAGE_ERRORS, WriterLock, checksum, write_atomically, write_json

FORMAT_VERSION = 1
_HEADER, _LOG, _TABLE, _FITS = "screen.json", "fits.jsonl", "screen.csv", "fits.csv"
# Unless they are used they stay out of the digest, so that a screen stored before they existed can be carried on.
_LATER_CHOICES = (
    "join_on",
    "codes_as_missing",
    "merge_levels",
    "group",
    "kinship",
    "pcs",
    "status",
    "strata",
    "levels",
    "exclude",
)


@dataclass(frozen=True, eq=False)
class ScreenData:
    """A screen's tables. Responses that are columns of `x` are never candidates for each other.

    With `each_class`, the `responses` are the classes of `choices.response`, and each is compared with the rest.
    """

    x: Table
    y: Table | None
    choices: Choices
    responses: tuple[str, ...]
    kinship: Kinship | None = None
    each_class: bool = False

    def choices_for(self, response: str) -> Choices:
        if self.each_class:
            return replace(self.choices, event=response)
        others = [] if self.y else [name for name in self.responses if name != response]
        return replace(self.choices, response=response, drop=(*self.choices.drop, *others))


def _content(table: Table) -> list[Any]:
    text = {str(position): cells.tolist() for position, cells in table.text.items()}
    numbers = [checksum(table.values), table.bulk and [checksum(table.bulk.values), table.bulk.missing_codes]]
    return [table.columns, table.ids, numbers, text]


def tables_digest(x: Table, y: Table | None) -> str:
    return hashlib.sha256(json.dumps([_content(table) for table in (x, y) if table]).encode()).hexdigest()


def _json_line(record: FitRecord) -> bytes:
    return json.dumps(vars(record), allow_nan=False).encode() + b"\n"


class ScreenFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lock = WriterLock(path / ".screen.lock", f"Another process is running the screen in {path}.")

    def begin(self, data: ScreenData, settings: Settings, min_pip: float, seed: int) -> tuple[int, list[FitRecord]]:
        """The seed to use and the fits already done, if the folder holds this very screen. Hold the lock first."""
        choices = asdict(data.choices if data.each_class else replace(data.choices, response=""))
        asked = {
            "choices": {name: value for name, value in choices.items() if value or name not in _LATER_CHOICES},
            "settings": replace(settings, threads=None, scheduler=None).to_dict(),
            "min_pip": min_pip,
        }
        described: list[Any] = [asked, data.responses, [_content(table) for table in (data.x, data.y) if table]]
        if data.kinship is not None:
            described.append([data.kinship.ids, checksum(data.kinship.values)])
        digest = hashlib.sha256(json.dumps(described, sort_keys=True, default=str).encode()).hexdigest()
        if (self.path / _HEADER).exists():
            seed, done = self._stored_seed(digest), self._stored_fits()
            write_atomically(self.path / _LOG, lambda file: file.writelines(map(_json_line, done)))
            return seed, done
        for name in (_LOG, _TABLE, _FITS):
            if (self.path / name).exists():
                raise StoreError(f"{self.path} already holds {name}. Choose another folder, or remove that one.")
        header = {"format_version": FORMAT_VERSION, "version": version("bvs-explorer"), "seed": seed, "digest": digest}
        header |= {"responses": data.responses, "classes_of": data.choices.response if data.each_class else ""}
        origin = describe_origin(data.x, data.y, data.choices, data.kinship)
        header |= {"source": data.x.name, "origin": origin, "tables": tables_digest(data.x, data.y)}
        write_json(self.path / _HEADER, header | asked)
        return seed, []

    def header(self) -> dict[str, Any]:
        path = self.path / _HEADER
        try:
            header = json.loads(path.read_text(encoding="utf-8"))
            if header["format_version"] > FORMAT_VERSION:
                raise StoreError(f"{path} has format version {header['format_version']}. Upgrade BVS Explorer.")
            return dict(header, seed=int(header["seed"]), digest=header["digest"])
        except StoreError:
            raise
        except DAMAGE_ERRORS as error:
            raise StoreError(f"{path} is damaged or unreadable ({error}).") from error

    def _stored_seed(self, digest: str) -> int:
        if (header := self.header())["digest"] != digest:
            raise StoreError(
                f"{self.path} already holds a screen of other data or settings. Choose another folder, or give "
                "the same ones to carry that screen on."
            )
        return int(header["seed"])

    def _stored_fits(self) -> list[FitRecord]:
        path, records = self.path / _LOG, []
        for line in path.read_bytes().splitlines() if path.exists() else ():
            with contextlib.suppress(ValueError, TypeError):  # A crash cut it short, so that response is fitted again.
                records.append(FitRecord(**json.loads(line)))
        return records

    def add(self, record: FitRecord) -> None:
        try:
            with (self.path / _LOG).open("ab") as file:
                file.write(_json_line(record))
        except OSError as error:
            raise StoreError(f"Cannot write {self.path / _LOG}: {error.strerror}. The fits so far are kept.") from error

    def write_tables(self, result: ScreenResult) -> None:
        write_atomically(self.path / _TABLE, lambda file: file.write(result.csv()))
        write_atomically(self.path / _FITS, lambda file: file.write(csv_bytes(result.fits)))
        failed = {record.response: record.problem for record in result.records if record.status == "failed"}
        write_json(self.path / _HEADER, self.header() | {"failed": failed})

    def delete(self) -> None:
        if self.lock.in_use():
            raise StoreError("That screen is still under way. Stop it first.")
        try:
            shutil.rmtree(self.path)
        except OSError as error:
            raise StoreError(f"Cannot delete {self.path}: {error.strerror}.") from error

    def read(self) -> ScreenResult:
        """The screen as it was left."""
        header, done = self.header(), {record.response: record for record in self._stored_fits()}
        done = {name: FitRecord(name, "failed", problem) for name, problem in header.get("failed", {}).items()} | done
        records = [done.get(name, FitRecord(name)) for name in header.get("responses", done)]
        whole = all(record.status != "not fitted" for record in records)
        return ScreenResult(
            records, "finished" if whole else "stopped", "", header["seed"], header.get("classes_of", "")
        )
