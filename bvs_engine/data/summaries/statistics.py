"""A table of association results, in any of the usual programs' columns. Of a large file only the region is kept."""

import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import dropwhile, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bvs_engine.data.formats.delimited import guess_delimiter
from bvs_engine.data.formats.numbers import NumberReader, as_cells
from bvs_engine.data.formats.options import DELIMITERS
from bvs_engine.data.formats.splitting import Transcoding
from bvs_engine.data.formats.unpacking import File, reporting_damage
from bvs_engine.data.table import label
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, quoted, suggestion

MOST_VARIANTS = 10_000
_ROWS_AT_ONCE, _ROWS_FOR_THE_MARK, _ROWS_FOR_THE_DELIMITER = 200_000, 1000, 30
# Each role's headings in lower case, best first. SAIGE's Tstat is a score and GEMMA's n_miss is no sample size.
_HEADINGS = {
    "id": "hm_rsid rsid rs_id snp id markerid snpid rs markername marker variant_id variant name",
    "chromosome": "chrom chr chromosome",
    "position": "bp pos position ps base_pair_location genpos",
    "effect_allele": "effect_allele ea a1 allele1 alt",
    "other_allele": "other_allele non_effect_allele oa nea a2 allele0 allele2 omitted ax ref",
    "z": "z zscore z_score z_stat t_stat stat t",
    "beta": "beta effect b logor log_odds",
    "ratio": "or odds_ratio hazard_ratio",
    "se": "se standard_error stderr sebeta log(or)_se",
    "p": "p pval p_value p.value pvalue p-value",
    "n": "n obs_ct nmiss n_total total_n sample_size samplesize",
    "cases": "n_cases n_case n.cases ncase ncases",
    "controls": "n_controls n_ctrl n.controls n_control ncontrol ncontrols",
    "prior": "snpvar prob prior",
    "test": "test",
}
_OF_TRAIT = ("z", "beta", "ratio", "se", "p", "n")
_REGION = re.compile(r"(?:chr)?([^:]+):(\d+)[-–](\d+)", re.IGNORECASE)
_PLACE_IN_ID = r"^(?:chr)?(\w+?)[:_](\d+)"


class Statistics(NamedTuple):
    """`table` has `id`, `z`, and `chromosome`, `position`, both alleles, `n` and `prior`, each blank if unknown.

    Its index is each row's place among the file's `rows`. `z` is NaN where the file has no result.
    """

    name: str
    table: pd.DataFrame
    rows: int
    notes: list[Note]


def chunks_of(file: File, wanted: Any = None, **options: Any) -> Iterator[pd.DataFrame]:
    """A text table in pieces, below any lines of ##. Only the `wanted` columns are parsed.

    Each piece's `attrs` have the encoding, as far as it is known by then.
    """
    with reporting_damage(file.name, "table"):
        with file.unpacked() as stream:
            lines = enumerate(io.TextIOWrapper(io.BufferedReader(Transcoding(stream, file.name)), "utf-8-sig"))
            head = dict(islice(dropwhile(lambda line: line[1].startswith("##"), lines), _ROWS_FOR_THE_DELIMITER))
        delimiter = DELIMITERS[guess_delimiter([line.lstrip("#") for line in head.values()])].replace(" ", r"\s+")
        options = {"chunksize": _ROWS_AT_ONCE, "dtype": str, "index_col": False} | options
        with file.unpacked() as stream:
            text = io.TextIOWrapper(io.BufferedReader(utf8 := Transcoding(stream, file.name)), "utf-8-sig")
            for chunk in pd.read_csv(text, sep=delimiter, skiprows=min(head, default=0), usecols=wanted, **options):
                chunk.attrs["encoding"] = utf8.encoding
                yield chunk


def _roles(headings: list[str], name: str, trait: str | None, prior: str | None) -> dict[str, str]:
    """The heading for each role that the table has."""
    by_key = {heading.strip().lstrip("#").lower(): heading for heading in headings}

    def find(role: str, ending: str = "") -> str | None:
        return next((by_key[key + ending] for key in _HEADINGS[role].split() if key + ending in by_key), None)

    roles = {role: find(role) for role in _HEADINGS}
    traits = [found[1] for key in by_key if (found := re.fullmatch(r"(?:beta|z)_(.+)", key)) and found[1] != "stat"]
    if trait is not None and trait.lower() not in traits:
        raise InputError(
            f"{name} has no column beta_{trait} or z_{trait}. Its traits are {listed(traits) or 'unnamed'}."
        )
    if trait is None and not (roles["z"] or roles["beta"] or roles["ratio"]) and traits:
        if len(set(traits)) > 1:
            raise InputError(f"{name} has results for {listed(list(dict.fromkeys(traits)))}. Choose one (--trait).")
        trait = traits[0]
    if trait is not None:
        roles |= {role: find(role, f"_{trait.lower()}") or (roles["n"] if role == "n" else None) for role in _OF_TRAIT}
    if "af_allele2" in by_key or "ac_allele2" in by_key:  # SAIGE
        roles |= {"effect_allele": by_key.get("allele2"), "other_allele": by_key.get("allele1")}
    if prior and prior.lower() not in by_key:
        raise InputError(f"{name} has no column {quoted(prior)} of priors. {suggestion(prior, headings)}")
    roles |= {"alt": by_key.get("alt")} | ({} if prior is None else {"prior": by_key.get(prior.lower())})
    if not (roles["z"] or ((roles["beta"] or roles["ratio"]) and (roles["se"] or roles["p"]))):
        raise InputError(
            f"{name} needs a column Z, or BETA or OR beside SE or P. Its columns are {listed(headings, 16)}."
        )
    return {role: heading for role, heading in roles.items() if heading is not None}


def _numbers(chunk: pd.DataFrame, roles: dict[str, str], role: str) -> pd.Series:
    cells = chunk[roles[role]] if role in roles else pd.Series(np.nan, chunk.index)
    if pd.api.types.is_numeric_dtype(cells):
        return cells.astype(float)
    # An effect is never in the thousands, so a comma in one is the decimal mark.
    effects = _words(chunk.head(_ROWS_FOR_THE_MARK), roles, next(filter(roles.get, ("z", "beta", "ratio"))))
    reader = NumberReader("comma" if effects.str.contains(",").any() else "point", ("-", "NR"))
    texts = _words(chunk, roles, role)
    values, words = reader.read(as_cells(texts.to_numpy(dtype=object)))
    if words.any() and role != "position":  # A variant that is left out could be the causal one.
        raise InputError(
            f"Row {texts.index[words][0] + 1:,} of the summary statistics has {quoted(texts[words].iloc[0])} in "
            f"{quoted(roles[role])}, which is not a number. Correct it, or write NA."
        )
    return pd.Series(values, chunk.index)


def _words(chunk: pd.DataFrame, roles: dict[str, str], role: str) -> pd.Series:
    cells = chunk[roles[role]] if role in roles else pd.Series("", chunk.index)
    return cells.fillna("").astype(str).str.strip()


def _places(chunk: pd.DataFrame, roles: dict[str, str]) -> pd.DataFrame:
    if "position" in roles:
        chromosome, position = _words(chunk, roles, "chromosome"), _numbers(chunk, roles, "position")
    else:
        parts = _words(chunk, roles, "id").str.extract(_PLACE_IN_ID)
        chromosome, position = parts[0].fillna(""), parts[1].astype(float)
    return pd.DataFrame({"chromosome": chromosome.str.replace(r"(?i)^chr|\.0$", "", regex=True), "position": position})


def _standard(chunk: pd.DataFrame, roles: dict[str, str]) -> pd.DataFrame:
    number, word, table = partial(_numbers, chunk, roles), partial(_words, chunk, roles), _places(chunk, roles)
    with np.errstate(all="ignore"):
        effect = number("beta").fillna(np.log(number("ratio")))
        z = number("z").fillna(effect / number("se").where(number("se") > 0))
    if "se" not in roles and "p" in roles:
        p = number("p").where(z.isna() & effect.notna())
        if len(bad := p[(p <= 0) | (p > 1)]):  # One that was rounded to 0 is the strongest of all.
            raise InputError(
                f"Row {bad.index[0] + 1:,} of the summary statistics has {bad.iloc[0]:g} in {quoted(roles['p'])}, and "
                "only a p-value above 1e-308 and up to 1 gives a z-score. Add a column Z or SE."
            )
        z = z.fillna(-np.sign(effect) * ndtri(p / 2))
    counted_allele, other = word("effect_allele").str.upper(), word("other_allele").str.upper()
    other = other.where(other != counted_allele, word("alt").str.upper())  # PLINK 2's A1 is either REF or ALT.
    unnamed = table.chromosome + ":" + table.position.map(label)
    unnamed = unnamed.where(
        table.position.notna(), "variant " + (chunk.index + 1).astype(str).to_series(index=chunk.index)
    )
    return table.assign(
        id=word("id").where(~word("id").isin(["", "."]), unnamed),
        z=z.where(np.isfinite(z)),
        effect_allele=counted_allele,
        other_allele=other,
        n=number("n").fillna(number("cases") + number("controls")),
        prior=number("prior"),
    )


def _open(source: Any, trait: str | None, prior: str | None) -> tuple[str, dict[str, str], Iterator[pd.DataFrame]]:
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(drop=source.index.name is None).rename(columns=str)
        return "the summary statistics", _roles(list(frame), "The data frame", trait, prior), iter([frame])
    file = File.at(source)
    headings = list(next(chunks_of(file, chunksize=1), pd.DataFrame()))
    if len(headings) == 2 and re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", headings[1]):  # CAVIAR's: an id and z
        return file.name, {"id": "id", "z": "z"}, chunks_of(file, header=None, names=["id", "z"])
    roles = _roles(headings, file.name, trait, prior)
    return file.name, roles, chunks_of(file, list(set(roles.values())))


def read_statistics(source: Any, region: str | None, trait: str | None, prior_column: str | None) -> Statistics:
    """`source` is a path, an upload by name, or a data frame. A `prior_column` of "" turns priors off."""
    if region is not None and not (limits := _REGION.fullmatch(re.sub("[, ]", "", region))):
        raise InputError(f"A region is written like 1:46000001-49000001, but this is {quoted(region)}.")
    name, roles, chunks = _open(source, trait, prior_column)
    kept, rows, seen = list[pd.DataFrame](), 0, set[str]()
    encoding = "utf-8"
    for chunk in chunks:
        encoding = chunk.attrs.get("encoding", encoding)
        chunk = chunk.dropna(how="all") if "id" in roles else chunk  # A spreadsheet's empty rows
        if "test" in roles:  # The other rows are of the covariates, and of interactions such as ADDxAGE.
            chunk = chunk[_words(chunk, roles, "test").str.match(r"ADD\b")]
        chunk, rows = chunk.set_axis(range(rows, rows + len(chunk))), rows + len(chunk)
        if region is not None and limits:
            places = _places(chunk, roles)
            seen.update(places.chromosome[places.position.notna()].unique())
            within = places.position.between(int(limits[2]), int(limits[3]))
            chunk = chunk[within & (places.chromosome.str.upper() == limits[1].upper())]
        if sum(map(len, kept)) + len(chunk) > MOST_VARIANTS:
            advice = "Narrow the region" if region else "Name one locus"
            raise InputError(f"{name} has over {MOST_VARIANTS:,} variants to fine-map. {advice} (--region).")
        kept += [chunk] if len(chunk) else []
    if not kept:
        where = f"Its chromosomes are {listed(sorted(seen))}." if seen else "It gives no positions."
        raise InputError(
            f"{name} has no variant in {region}. {where}" if region and rows else f"{name} has no results."
        )
    written = pd.concat(kept)
    if {"se", "p"} <= roles.keys() and _numbers(written, roles, "se").isna().all():
        del roles["se"]  # The GWAS Catalog has the column even for a study that gave none.
    table, used = _standard(written, roles), [roles[role] for role in ("z", "beta", "ratio", "se") if role in roles]
    used = used[:1] if "z" in roles else used + [roles["p"]] * ("se" not in roles) if "p" in roles else used
    allele = f" The effect allele is {quoted(roles['effect_allele'])}." if "effect_allele" in roles else ""
    notes = [Note(f"Read {counted(len(table), 'variant')} of {name}, with z from {listed(used)}.{allele}")]
    if not encoding.startswith("utf"):
        text = f"{name} is not UTF-8, so it was read as {encoding}. If its ids are garbled, save it as UTF-8."
        notes.append(Note(text, "warning"))
    if "prior" in roles:
        notes.append(Note(f"Each variant's prior is in proportion to its {quoted(roles['prior'])}."))
    return Statistics(name, table, rows, notes)
