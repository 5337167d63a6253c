"""The calls of PLINK's .ped, which has two alleles for each variant of its .map."""

import numpy as np
import pyarrow as pa

from bvs_engine.arrays import Numbers
from bvs_engine.data.blocks import NO_CALL
from bvs_engine.data.formats import limits
from bvs_engine.data.formats.matrix import allele_pairs
from bvs_engine.data.formats.numbers import as_words
from bvs_engine.data.formats.splitting import count_lines, lines_of, split_rows
from bvs_engine.data.table import Cells
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed

_SAMPLE_CELLS = 6
_UNCALLED = ("0", "N", ".", "?", "-9")


def read_calls(text: bytes, names: Cells, name: str) -> tuple[bytes, Numbers, Cells]:
    """The samples as a .fam, the counts of each variant's first allele in the alphabet, and the alleles."""
    limits.check_shape(count_lines(text), len(names), name, cell_bytes=32)
    numbered = dict.fromkeys(_UNCALLED, 0)
    samples: list[str] = []
    rows = []
    with lines_of(text) as stream:
        for batch in split_rows(stream, " ", name, quoting=False):
            for row in np.flatnonzero(batch.filled()):
                cells = batch.cells[batch.offsets[row] : batch.offsets[row + 1]]
                if not cells[0].as_py().startswith("#"):
                    samples.append(" ".join(as_words(cells[:_SAMPLE_CELLS])))
                    rows.append(
                        _coded(cells[_SAMPLE_CELLS:], len(names), numbered, f"Line {batch.lines[row]} of {name}")
                    )
    if not rows:
        raise InputError(f"{name} holds no samples.")
    calls = np.array(rows)
    called = (calls > 0).all(axis=2)
    last, first = calls.max(axis=(0, 2)), np.where(calls > 0, calls, np.iinfo(calls.dtype).max).min(axis=(0, 2))
    if (several := ((calls > first[:, None]) & (calls < last[:, None])).any(axis=(0, 2))).any():
        raise InputError(
            f"{name} has more than two alleles for {listed(names[several].tolist())}. Write a missing allele as 0, "
            "or convert the file with plink --file NAME --make-bed."
        )
    first = np.where(first < last, first, 0)
    spelled = np.array(["", *list(numbered)[len(_UNCALLED) :]], dtype=object)
    # The rarer allele would differ from one set of samples to the next.
    earlier = spelled[last] < spelled[first]
    effect, other = np.where(earlier, last, first), np.where(earlier, first, last)
    counts = np.where(called, (calls == effect[:, None]).sum(axis=2, dtype=np.int8), np.int8(NO_CALL))
    return "\n".join(samples).encode(), np.asfortranarray(counts), allele_pairs(spelled[effect], spelled[other])


def _coded(cells: pa.Array, variants: int, numbered: dict[str, int], line: str) -> np.ndarray:
    """A sample's two alleles of each variant, as their numbers in `numbered`, which grows."""
    coded = cells.dictionary_encode()
    words = as_words(coded.dictionary).tolist()
    compound = len(cells) == variants and all(len(word) == 2 or word == "0" for word in words)  # AG for A G
    if len(cells) != 2 * variants and not compound:
        raise InputError(
            f"{line} has {counted(len(cells), 'allele')} after its six columns, but the .map has "
            f"{counted(variants, 'variant')}, which need two each. One is cut off, or they are from different sets."
        )
    alleles = [(word[0], word[-1]) if compound else (word,) for word in words]
    numbers = [[numbered.setdefault(each, len(numbered) - len(_UNCALLED) + 1) for each in pair] for pair in alleles]
    return np.array(numbers, dtype=np.int32)[coded.indices.to_numpy()].reshape(variants, 2)
