"""Ids that are similar but not equal, such as a sample's name and the path of its BAM file."""

import re
from collections import Counter
from collections.abc import Sequence

_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_MOST_TOKENS = 40
# After the patient's three parts comes the sample type: 01 to 09 are tumours, and 10 to 19 normal tissue.
_TCGA_SAMPLE = re.compile(r"TCGA[-._]\w\w[-._]\w{4}[-._](\d\d)", re.IGNORECASE)


def other_sample_types(ids: Sequence[str], partners: Sequence[str]) -> list[str]:
    """The TCGA barcodes that are not of the commonest type of tumour, if their `partners` name only patients."""
    types = {sample: found[1] for sample in ids if (found := _TCGA_SAMPLE.match(sample))}
    if not types or any(map(_TCGA_SAMPLE.match, partners)):
        return []
    counts = Counter(types.values())
    wanted = max(counts, key=lambda code: (code < "10", counts[code]))
    return [sample for sample, code in types.items() if code != wanted]


def propose_pairs(first: Sequence[str], second: Sequence[str]) -> list[tuple[str, str]]:
    """One-to-one pairs of similar ids, one of `first` and one of `second`. An id with two likely partners gets none.

    Similar ids differ only by a prefix, suffix or folder, or in capitals, punctuation or leading zeros.
    """
    proposals = []
    for folders in (False, True):
        proposals.append(_containing(first, second, folders))
        proposals.append([(short, long) for long, short in _containing(second, first, folders)])
    order = {name: place for place, name in enumerate(first)}
    longest = max(proposals, key=len)
    return sorted(longest, key=lambda pair: order[pair[0]])


def _tokens(name: str, folders: bool) -> tuple[str, ...]:
    """Runs of digits and of letters. Ids are compared by whole runs, so that s1 is not found in s12."""
    name = name if folders else re.split(r"[/\\]", name)[-1]
    return tuple(token.lstrip("0") or "0" for token in _TOKEN.findall(name.casefold())[-_MOST_TOKENS:])


def _containing(longer: Sequence[str], shorter: Sequence[str], folders: bool) -> list[tuple[str, str]]:
    by_tokens: dict[tuple[str, ...], list[str]] = {}
    for name in shorter:
        by_tokens.setdefault(_tokens(name, folders), []).append(name)
    lengths = sorted({len(tokens) for tokens in by_tokens} - {0}, reverse=True)
    pairs = []
    for name in longer:
        tokens = _tokens(name, folders)
        for length in lengths:
            pieces = (tokens[start : start + length] for start in range(len(tokens) - length + 1))
            if partners := {partner for piece in pieces for partner in by_tokens.get(piece, ())}:
                if len(partners) == 1:
                    pairs.append((name, partners.pop()))
                break
    claims = Counter(partner for _, partner in pairs)
    return [(name, partner) for name, partner in pairs if claims[partner] == 1]
