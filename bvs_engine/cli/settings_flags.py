"""The flags for priors, sampler and run length. One that is not given reaches the command as `None`."""

import click

from bvs_engine.cli.flags import Decorator, scheduler_flag, together
from bvs_engine.samplers.base import Option
from bvs_engine.samplers.registry import SAMPLERS, all_options
from bvs_engine.settings import BACKENDS, DEFAULT_MAX_SECONDS, PRECISIONS, STARTS, Settings
from bvs_engine.slabs import SLABS


def _help(sentence: str, default: object) -> str:
    return sentence if default is None else f"{sentence}  [default: {default}]"


def _number(flag: str, kind: type, sentence: str, default: object = None) -> Decorator:
    return click.option(flag, type=kind, metavar="N" if kind is int else "X", help=_help(sentence, default))


def _choice(flag: str, choices: tuple[str, ...], sentence: str, default: object) -> Decorator:
    return click.option(flag, type=click.Choice(choices), help=_help(sentence, default))


def _pair(flag: str, names: str, sentence: str) -> Decorator:
    return click.option(flag, type=float, nargs=2, metavar=names, help=sentence)


def _switch(name: str, sentence: str) -> Decorator:
    return click.option(f"--{name}/--no-{name}", default=None, help=_help(sentence, "on"))


def _sampler_flag(option: Option) -> Decorator:
    flag = "--" + option.name.replace("_", "-")
    defaults = {name: own.default for name, each in SAMPLERS.items() for own in each.options if own.name == option.name}
    sentence = f"{option.help} For {', '.join(defaults)}."
    own_choice = [name for name, default in defaults.items() if default is None]
    default = option.default
    if default is not None and own_choice:
        default = f"{default}; chosen for the data by {', '.join(own_choice)}"
    if option.kind is str:
        return _choice(flag, option.choices, sentence, default)
    return _number(flag, option.kind, sentence, default)


def _start(_context: click.Context, _flag: click.Parameter, given: tuple[str, ...]) -> object:
    return given[0] if len(given) == 1 and given[0] in STARTS else given or None


settings_flags = together(
    _choice("--prior", tuple(SLABS), "The prior on coefficients.", Settings.prior),
    _number("--tau", float, "Precision of the isotropic prior; smaller expects larger effects.", Settings.tau),
    _number("--g", float, "Scale of the g-prior, which it implies.", "the number of samples"),
    _number("--h", float, "Prior probability that a covariate matters.", "5/P, at most 0.5"),
    _pair("--h-beta", "ALPHA BETA", "Learn h, under a Beta prior."),
    _pair("--size-normal", "MEAN SD", "In place of h: a discrete normal prior on the number of covariates."),
    click.option("--h-file", type=click.Path(), metavar="FILE", help="A table of two columns: covariate, h."),
    _number("--max-size", int, "The most covariates that a model may hold."),
    _pair("--noise-prior", "NU LAMBDA", "Prior on the noise variance: worth NU samples of variance LAMBDA."),
    _switch("intercept", "Give every model an intercept."),
    _switch("standardize", "Scale each covariate to SD 1 before the prior applies."),
    _choice("--sampler", ("auto", *SAMPLERS), "How models are explored.", Settings.sampler),
    *(_sampler_flag(option) for option in all_options().values()),
    click.option(
        "--start",
        multiple=True,
        callback=_start,
        metavar=f"[{'|'.join(STARTS)}|COLUMN]",
        help=_help("The chains' first model. Repeat to name several covariates.", Settings.start),
    ),
    _number("--iterations", int, "Kept iterations a chain.", "until --target-mcse is met"),
    _number("--burn-in", int, "Iterations a chain to discard first."),
    _number("--chains", int, "Independent chains.", Settings.chains),
    _number("--seed", int, "The same seed gives the same result.", "random"),
    _number("--target-mcse", float, "The standard error that every PIP must get under.", Settings.target_mcse),
    _number("--max-seconds", float, "Time limit.", f"{DEFAULT_MAX_SECONDS:g} without --iterations"),
    _number("--threads", int, "Chains that sample at once. It never changes the result."),
    _choice("--backend", BACKENDS, "Where the arithmetic runs.", Settings.backend),
    click.option("--device", metavar="NAME", help=_help("For torch: cuda, cuda:N, mps or cpu.", "the best there is")),
    _choice("--precision", PRECISIONS, "For torch: the width of its numbers.", "chosen for the device"),
    scheduler_flag,
)
