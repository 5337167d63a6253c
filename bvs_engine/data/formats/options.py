"""The reading options, which take the place of the reader's guesses."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass

from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.settings import checked_choice
from bvs_engine.wording import listed, quoted

DELIMITERS = {"tab": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
_FLAG_WORDS = {"missing": "missing-as", "gene_annotations": "gene-annotation"}
TO_KEEP_ROWS = "If that is data, set the reading option 'keep_rows'."


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Whatever is None is guessed, and the report says what the guess was.

    `dataclasses.asdict` gives plain values for JSON, and `ReadOptions(**values)` gives them back.

    Attributes
    ----------
    sheet
        The sheet of a workbook, the file in a zip archive, the array of an .npz or the layer of an .h5ad.
    transpose
        Whether the file has one column a sample, with genes in rows.
    delimiter, decimal, encoding
        Of a text file: a key of `DELIMITERS`, a key of `DECIMALS`, and a codec such as "cp1250".
    skip
        How many lines lie above the table, blank ones included.
    header
        Whether the table's first line names its columns.
    id_column
        The column that names the rows of the file: the samples, or the genes if it is transposed. "" for none.
    gene_annotations
        The columns of a transposed file that describe the genes, and so are not samples.
    missing
        More spellings of a missing value, such as "-999".
    keep_rows
        Whether to keep the rows that look like units, totals or remarks.
    plink_missing
        Whether a PLINK phenotype of -9, or of 0 beside 1 and 2, is missing.
    quantity
        Which measurement to read of several, such as MaxQuant's "iBAQ", Salmon's "TPM" or STAR's "reverse".
    """

    sheet: str | None = None
    transpose: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    header: bool | None = None
    id_column: str | None = None
    gene_annotations: tuple[str, ...] | None = None
    missing: tuple[str, ...] = ()
    keep_rows: bool | None = None
    plink_missing: bool | None = None
    quantity: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "missing", distinct_words(self.missing))
        if self.gene_annotations is not None:
            object.__setattr__(self, "gene_annotations", distinct_words(self.gene_annotations))
        for name, choices in (("delimiter", DELIMITERS), ("decimal", DECIMALS)):
            if (given := getattr(self, name)) is not None:
                word = {mark: word for word, mark in choices.items()}.get(given, given)
                checked_choice(name, word, tuple(choices))
                object.__setattr__(self, name, word)
        if self.skip is not None and not (isinstance(self.skip, int) and self.skip >= 0):
            raise InputError(f"skip must be a count of lines, not {quoted(self.skip)}.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"There is no encoding {quoted(self.encoding)}. Try utf-8 or cp1252.") from None

    def as_arguments(self, for_y: bool = False) -> list[str]:
        """The command-line flags that give these options."""
        arguments = []
        for option, value in asdict(self).items():
            if isinstance(value, bool):
                arguments.append(flag_of(option, for_y, value))
            elif value is not None:
                for word in value if isinstance(value, tuple) else [value]:
                    arguments += [flag_of(option, for_y), str(word)]
        return arguments


def flag_of(option: str, for_y: bool, on: bool = True) -> str:
    return "--" + "y-" * for_y + "no-" * (not on) + _FLAG_WORDS.get(option, option.replace("_", "-"))


def distinct_words(given: object) -> tuple[str, ...]:
    """None, one name or value, or any collection of them."""
    if given is None:
        return ()
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (str(given),)
    return tuple(dict.fromkeys(map(str, given)))


def choose_sheet(
    sheets: Sequence[str], guess: str, noun: str, name: str, options: ReadOptions
) -> tuple[str, list[Note]]:
    """Which of a file's several tables to read: the user's choice, or else `guess`. `noun` is the format's word."""
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise InputError(f"{name} has no {noun} {quoted(options.sheet)}. It has {listed(sheets)}.")
        return options.sheet, []
    if others := [sheet for sheet in sheets if sheet != guess]:
        advice = f"For another ({listed(others)}), set the reading option 'sheet'."
        return guess, [Note(f"Read the {noun} {quoted(guess)} of {name}. {advice}")]
    return guess, []


def choose_quantity(offered: Sequence[str], guess: str, name: str, given: str | None) -> tuple[str, list[Note]]:
    """Which of a file's several measurements to read: the one `given`, in any case, or else `guess`."""
    if given is not None:
        if not (found := [quantity for quantity in offered if quantity.lower() == given.lower()]):
            raise InputError(f"{name} has no quantity {quoted(given)}. It has {listed(offered)}.")
        return found[0], []
    if others := [quantity for quantity in offered if quantity != guess]:
        advice = f"For another ({listed(others)}), set the reading option 'quantity'."
        return guess, [Note(f"Read the quantity {quoted(guess)} of {name}. {advice}")]
    return guess, []
