"""Named races, each of which asks one question."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bvs_engine.teaching.entrants import Entrant


@dataclass(frozen=True)
class Matchup:
    """`design` holds the keywords of `simulate_design`, whose priors the race uses."""

    title: str
    question: str
    entrants: tuple[Entrant, ...]
    design: Mapping[str, Any]


MATCHUPS = {
    "twins": Matchup(
        "Near copies",
        "Gibbs against weighted tempered Gibbs (wTGS). Who can tell that x1 and x2 share the credit?",
        (Entrant("gibbs"), Entrant("wtgs")),
        {"name": "zanella-1", "p": 18, "signal": 4.5, "correlation": 0.999},
    ),
    "weighting": Matchup(
        "A haystack",
        "Tempered Gibbs (TGS) against wTGS, among 1,000 covariates. Does it pay to favour the likely ones?",
        (Entrant("tgs"), Entrant("wtgs")),
        {"name": "zanella-1", "p": 1000, "correlation": 0.999},
    ),
    "informed": Matchup(
        "Blind or informed",
        "A random walk (RW-MH) against informed proposals (LIT-MH). Is a look at every move worth its time?",
        (Entrant("rw-mh"), Entrant("lit-mh", {"variant": 1})),
        {"name": "zanella-3", "p": 1000, "signal": 0.8},
    ),
    "subset": Matchup(
        "Cheaper steps",
        "wTGS against Subset wTGS, which scores only a few of 2,000 covariates a step. Is that a bargain?",
        (Entrant("wtgs"), Entrant("subset-wtgs")),
        {"name": "zanella-1", "p": 2000},
    ),
}
