"""Samples that share a subject, cage or batch: their labels, and the columns that seem to give them."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats
from bvs_engine.data.formats.names import matching
from bvs_engine.data.rows import Samples
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, quoted

_NUMBER = r"([ ._-]?(id|no\.?|nr\.?|num|number|name|code))?"
_SUBJECT = (
    r"(host[ ._-]?)?(u?subj(ect)?|patient|participant|individual|donor|person|volunteer|animal|mouse|rat|plant)"
    rf"{_NUMBER}|(pat|pt)[ ._-]?id|mrn"
)
_SAMPLE = r"i?id|sample[ ._-]?id"
_CLUSTER = rf"(cage|litter|family|fam|fid|household|pair|twin|tank|pen|plot|batch|plate){_NUMBER}"
_TAGGED = re.compile(r"(.*\d)[ ._-]?([A-Za-z]+)")
_MOST_TAGS = 3
_FEWEST_GROUPS = 5
_CLEAR_SHARE = 0.1  # of the samples, that have another of their subject


def _sizes(labels: Sequence[str | None]) -> list[int]:
    return list(Counter(filter(None, labels)).values())


def without_tag(label: str | None) -> str | None:
    found = _TAGGED.fullmatch(label or "")
    return found[1] if found else label


def _are_tagged(labels: Sequence[str | None]) -> bool:
    """Whether no label repeats until a tag is taken off each, as from 02-407A and 02-407B."""
    found = [_TAGGED.fullmatch(label) for label in labels if label]
    if max(_sizes(labels), default=0) != 1 or not all(found):
        return False
    parts = [each.groups() for each in found if each]
    return len({tag for _, tag in parts}) <= _MOST_TAGS and len({stem for stem, _ in parts}) < len(parts)


def read_groups(samples: Samples, y: Floats) -> tuple[tuple[str, ...] | None, bool]:
    """Each sample's group, and whether tags were taken off the labels."""
    if (name := samples.choices.group) is None:
        return None, False
    labels = samples.labels(name).tolist()
    if tagged := _are_tagged(labels):
        example = next(filter(None, labels))
        labels = list(map(without_tag, labels))
        samples.warn(
            f"No value of {quoted(name)} repeats as it is written, so the letters at its end were left off: "
            f"{quoted(example)} is in the group {quoted(without_tag(example))}. Check that this is right."
        )
    sizes = _sizes(labels)
    if not sizes:
        raise InputError(f"{quoted(name)} has no values, so it cannot give the groups.")
    if len(sizes) == 1:
        raise InputError(
            f"{quoted(name)} names only one group, so groups cannot be compared. Leave it out, or choose the column "
            "that tells the subjects apart (--group)."
        )
    if max(sizes) == 1:
        raise InputError(
            f"No two samples share a value of {quoted(name)}, so each is a group of one, and a group's effect cannot "
            "be told from noise. Leave it out, or choose a column whose values repeat (--group)."
        )
    samples.report_lookalikes(name)
    extent = f"{min(sizes):,} to {max(sizes):,}" if min(sizes) < max(sizes) else f"{max(sizes):,}"
    samples.note(
        f"Each of the {len(sizes):,} groups of {quoted(name)} gets a random intercept. They have {extent} samples."
    )
    if unlabelled := [sample for sample, label in zip(samples.ids(), labels, strict=True) if not label]:
        samples.warn(
            f"{quoted(name)} is missing for {counted(len(unlabelled), 'sample')}, so each is taken as a group of its "
            f"own: {listed(unlabelled)}. Fill it in if any shares a group."
        )
    if len(sizes) < _FEWEST_GROUPS:
        samples.warn(
            f"{len(sizes)} groups say little about the variance between groups. With so few, it is usual to force "
            f"{quoted(name)} as a column of categories instead."
        )
    groups = tuple(label or f"(row {row + 1} alone)" for row, label in enumerate(labels))
    if (pd.Series(y).groupby(np.array(groups)).nunique() == 1).all():
        samples.alert(
            f"{quoted(samples.choices.response)} is the same within every group of {quoted(name)}. The groups' "
            "intercepts can then account for all of it, so the run may mix slowly, and its PIPs and effects cannot be "
            "relied on. Analyse one row a subject instead: its first sample, or the mean of its samples."
        )
    return groups, tagged


def notice_repeats(samples: Samples) -> None:
    """Find the columns that could give groups. Only one that is named like a subject is clear evidence."""
    choices, found = samples.choices, samples.findings.groupings
    taken = {name for name, _ in choices.roles()} - {*choices.drop, *choices.include, *choices.force, choices.group}
    taken.update(samples.factors_among(choices.force))  # A forced factor allows for its groups already.
    pattern = f"{_SUBJECT}|{_SAMPLE}|{_CLUSTER}"
    named = [name for table in samples.rows for name in compress(table.columns, matching(table.columns, pattern))]
    clear = []
    for name in dict.fromkeys(name for name in named if name not in taken):
        table, labels = samples.table_of(name), samples.labels(name).tolist()
        if table.positions[name] not in table.text and (table.column(table.positions[name]) % 1 > 0).any():
            continue
        subject = bool(re.fullmatch(_SUBJECT, name, re.IGNORECASE))
        tagged = subject and _are_tagged(labels)
        sizes = _sizes(list(map(without_tag, labels)) if tagged else labels)
        # PLINK's IID is unique only within a family.
        if len(sizes) < _FEWEST_GROUPS or max(sizes) == 1 or (name == "IID" and "FID" in table.positions):
            continue
        found[name] = f"{len(sizes):,} values among {sum(sizes):,} samples" + ", but for a final letter" * tagged
        repeated = sum(size for size in sizes if size > 1)
        if repeated >= _CLEAR_SHARE * samples.n and not re.fullmatch(_CLUSTER, name, re.IGNORECASE):
            clear.append((not subject, name))
    if clear and choices.group is None:
        name = samples.findings.subject = min(clear)[1]
        (samples.alert if choices.kinship is None else samples.warn)(
            f"Some samples seem to be from the same subject: {quoted(name)} has {found[name]}. They are treated as "
            "independent, which can give confident false findings. Make that column the groups (--group)."
        )
        if choices.kinship is None:
            samples.offer(f"Group the samples by {name}", "group", name)
