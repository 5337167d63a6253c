"""What sets a run apart from others on the same data, in a few words each."""

from collections.abc import Mapping, Sequence
from typing import Any

from bvs_engine.models.model_prior import default_h
from bvs_engine.settings import Settings
from bvs_engine.wording import counted, listing, printed

Facts = dict[str, str]  # by the name of a choice or a setting

_CHOICES = {"force": "forcing", "drop": "ignoring", "include": "including", "exclude": "without", "group": "grouped by"}
_SETTINGS = {"tau": "τ =", "g": "g =", "h": "h =", "h_beta": "h ~ Beta", "target_mcse": "target error"}
_IN_THE_NAME = ("response", "event", "against")
_NO_DISTINCTION = ("seed", "options", "burn_in", "max_seconds", "threads", "scheduler", "prior", "sampler", "backend")
_ABSENT = {"force": "nothing forced", "drop": "nothing ignored", "exclude": "all samples", "h": "default h"}


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"by {counted(len(value), 'name')}"
    if isinstance(value, list | tuple):
        return listing([_text(each) for each in value], 2)
    return printed(value) if isinstance(value, float) else str(value)


def _phrase(name: str, value: Any, words: Mapping[str, str]) -> str:
    lead = words.get(name, name.replace("_", " "))
    return ("" if value else "no ") + lead if isinstance(value, bool) else f"{lead} {_text(value)}"


def facts_of(choices: Mapping[str, Any], settings: Mapping[str, Any], p: int, *, automatic: bool) -> Facts:
    """A phrase for each choice and setting that is not the default. `automatic` says that `auto` chose the sampler."""
    usual = Settings().to_dict() | {"h": default_h(p), "family": settings.get("family"), "noise_prior": [0, 0]}
    given = {name: list(value) if isinstance(value, tuple) else value for name, value in settings.items()}
    given = {name: value for name, value in given.items() if value not in (None, usual.get(name))}
    if automatic and settings["sampler"] == "exact":  # It chose its own number of draws.
        given.pop("iterations", None)
    facts = {name: _phrase(name, value, _CHOICES) for name, value in choices.items() if name not in _IN_THE_NAME}
    scale = next((name for name in ("tau", "g") if name in given), "tau" if "prior" not in given else None)
    facts["prior"] = _phrase(scale, settings[scale], _SETTINGS) if scale else f"{settings['prior']} prior"
    others = (name for name in given if name not in (*_NO_DISTINCTION, scale))
    facts |= {name: _phrase(name, given[name], _SETTINGS) for name in others}
    return facts | {"sampler": "automatic sampler" if automatic else settings["sampler"]}


def distinctions(own: Facts, others: Sequence[Facts]) -> list[str]:
    """The phrases for everything in which `own` differs from any of `others`."""
    names = dict.fromkeys(name for facts in (own, *others) for name in facts)
    differing = (name for name in names if any(facts.get(name) != own.get(name) for facts in others))
    return [own.get(name) or _ABSENT.get(name, f"no {name.replace('_', ' ')}") for name in differing]
