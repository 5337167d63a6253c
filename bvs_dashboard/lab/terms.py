"""The lessons' acronyms, spelled out."""

import re

TERMS = {
    "PIP": "posterior inclusion probability, the chance that a covariate belongs in the model",
    "TGS": "tempered Gibbs sampling",
    "wTGS": "weighted tempered Gibbs sampling",
    "VC-wTGS": "variable-complexity weighted tempered Gibbs sampling",
    "RW-MH": "random-walk Metropolis-Hastings",
    "LB-MH": "locally balanced Metropolis-Hastings",
    "LIT-MH": "Metropolis-Hastings with locally informed and thresholded proposals",
    "ESS": "effective sample size",
    "RMS": "root mean square",
    "SD": "standard deviation",
    "R-hat": "the potential scale reduction factor, which is near 1 when chains and their halves agree",
}
_ANY_TERM = re.compile(rf"\b({'|'.join(TERMS)})s?\b")


def terms_in(text: str) -> list[str]:
    """Each term that the text uses, in bold before its meaning."""
    used = set(_ANY_TERM.findall(text))
    return [f"**{term}**: {meaning}" for term, meaning in TERMS.items() if term in used]
