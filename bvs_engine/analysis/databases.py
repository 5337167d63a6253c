"""Links from genes and variants to public databases. Nothing is fetched: the reader's browser follows a link."""

import re
from collections.abc import Iterable
from urllib.parse import quote

from bvs_engine.dataset import Dataset

_BY_ID = {
    r"(rs\d+)(_[ACGT]+)?": "https://www.ncbi.nlm.nih.gov/snp/{}",
    r"(ENS[A-Z]*[GTP]\d{6,})(\.\d+)?": "https://www.ensembl.org/id/{}",
    r"([OPQ]\d[A-Z0-9]{3}\d)(-\d+)?(;.*)?": "https://www.uniprot.org/uniprotkb/{}",
    r"([NX][MRP]_\d+|FBgn\d+|WBGene\d+|AT[1-5CM]G\d{5})(\.\d+)?": "https://www.ncbi.nlm.nih.gov/gene/?term={}",
}
_GENE, _PROBE = "https://www.ncbi.nlm.nih.gov/gene/?term={}", "https://www.ncbi.nlm.nih.gov/geoprofiles/?term={}"
_PROBE_ID = re.compile(r"\d+(_[a-z])?_at|ILMN_\d+|A_\d+_P\d+")
_SYMBOL = re.compile(r"[A-Z][A-Za-z]{0,7}\d[A-Za-z0-9.-]{0,8}|[A-Z]{3,8}")
_SEEN, _FEWEST_STEMS = 500, 20


def _symbol(dataset: Dataset, name: str) -> str:
    """A probe that matches several genes lists them all."""
    first = re.split(r" ?///|;", dataset.labels.get(name, name))[0]
    return first if _SYMBOL.fullmatch(first) else ""


def _has_genes(dataset: Dataset) -> bool:
    """One symbol could be BMI or M126. Genes have many different stems."""
    seen = dataset.names[:: 1 + dataset.p // _SEEN]
    symbols = [symbol for name in seen if (symbol := _symbol(dataset, name))]
    return 2 * len(symbols) >= len(seen) and len({re.split(r"\d", each)[0] for each in symbols}) >= _FEWEST_STEMS


def links(dataset: Dataset, names: Iterable[str]) -> list[str | None]:
    """An address for each name that is, or is labelled as, a gene, a protein, a probe or a variant."""
    genes = _has_genes(dataset)

    def link(name: str) -> str | None:
        for text in (name, dataset.labels.get(name, "")):
            for pattern, address in _BY_ID.items():
                if found := re.fullmatch(pattern, text):
                    return address.format(found[1])
        probe = _PROBE_ID.fullmatch(name)
        if (symbol := _symbol(dataset, name)) and (genes or probe):
            return _GENE.format(quote(f"{symbol}[sym]"))
        return _PROBE.format(name) if probe else None

    return [link(name) for name in names]
