"""The choice among several tables in one file."""

from collections.abc import Sequence

from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import listed, quoted


def choose_sheet(
    sheets: Sequence[str], guess: str, noun: str, name: str, options: ReadOptions
) -> tuple[str, list[Note]]:
    """The user's choice or else `guess`. `noun` is what the format calls a sheet."""
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise InputError(f"{name} has no {noun} {quoted(options.sheet)}. It has {listed(sheets)}.")
        return options.sheet, []
    if others := [sheet for sheet in sheets if sheet != guess]:
        advice = f"For another ({listed(others)}), set the reading option 'sheet'."
        return guess, [Note(f"Read the {noun} {quoted(guess)} of {name}. {advice}")]
    return guess, []
