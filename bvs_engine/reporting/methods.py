"""A methods paragraph for a paper, with the works that it cites."""

import math
from collections.abc import Iterator, Mapping
from importlib.metadata import version

from bvs_engine.analysis.credible_sets import LEVEL, MIN_PURITY
from bvs_engine.analysis.diagnostics import rhat_text
from bvs_engine.analysis.result import Result
from bvs_engine.data.preprocessing import FILLED
from bvs_engine.dataset import Dataset
from bvs_engine.models.family import Structure
from bvs_engine.wording import counted, joined, listing

_JRSS = "Journal of the Royal Statistical Society B"
_JASA = "Journal of the American Statistical Association"
_WORKS = {
    "Barbieri and Berger 2004": "Barbieri MM, Berger JO (2004). Optimal predictive model selection. "
    "Annals of Statistics 32, 870–897.",
    "Griffin et al. 2021": "Griffin JE, Łatuszyński KG, Steel MFJ (2021). In search of lost mixing time: adaptive "
    "Markov chain Monte Carlo schemes for Bayesian variable selection with very large p. Biometrika 108, 53–69.",
    "Jankowiak 2023": "Jankowiak M (2023). Bayesian variable selection in a million dimensions. "
    "International Conference on Artificial Intelligence and Statistics. arXiv:2208.01180.",
    "Mukhopadhyay and Bhattacharya 2018": "Mukhopadhyay M, Bhattacharya S (2018). Bayes factor asymptotics for "
    "variable selection in the Gaussian process framework. arXiv:1810.09909, section S-2 of the supplement.",
    "Newton et al. 2004": "Newton MA, Noueiry A, Sarkar D, Ahlquist P (2004). Detecting differential gene expression "
    "with a semiparametric hierarchical mixture method. Biostatistics 5, 155–176.",
    "Polson et al. 2013": "Polson NG, Scott JG, Windle J (2013). Bayesian inference for logistic models using "
    f"Pólya-Gamma latent variables. {_JASA} 108, 1339–1349.",
    "Titsias and Yau 2017": f"Titsias MK, Yau C (2017). The Hamming ball sampler. {_JASA} 112, 1598–1611.",
    "Wan and Griffin 2021": "Wan KYY, Griffin JE (2021). An adaptive MCMC method for Bayesian variable selection in "
    "logistic and accelerated failure time regression models. Statistics and Computing 31, 1–11.",
    "Wang et al. 2020": "Wang G, Sarkar A, Carbonetto P, Stephens M (2020). A simple new approach to variable "
    f"selection in regression, with application to genetic fine mapping. {_JRSS} 82, 1273–1300.",
    "Zanella and Roberts 2019": "Zanella G, Roberts GO (2019). Scalable importance tempering and Bayesian variable "
    f"selection. {_JRSS} 81, 489–517.",
    "Zellner 1986": "Zellner A (1986). On assessing prior distributions and Bayesian regression analysis with g-prior "
    "distributions. In Bayesian Inference and Decision Techniques: Essays in Honor of Bruno de Finetti, 233–243. "
    "North-Holland.",
    "Zellner and Siow 1980": "Zellner A, Siow A (1980). Posterior odds ratios for selected regression hypotheses. "
    "In Bayesian Statistics: Proceedings of the First International Meeting Held in Valencia, 585–603. "
    "University of Valencia Press.",
    "Zou et al. 2022": "Zou Y, Carbonetto P, Wang G, Stephens M (2022). Fine-mapping from summary data with the "
    '"Sum of Single Effects" model. PLoS Genetics 18, e1010299.',
    "Zhou et al. 2022": "Zhou Q, Yang J, Vats D, Roberts GO, Rosenthal JS (2022). Dimension-free mixing for "
    f"high-dimensional Bayesian variable selection. {_JRSS} 84, 1751–1784.",
}
_TEMPERING = "Zanella and Roberts 2019; Jankowiak 2023"
_SAMPLER_SOURCES = {
    **dict.fromkeys(("gibbs", "tgs"), "Zanella and Roberts 2019"),
    **dict.fromkeys(("wtgs", "wgs", "subset-wtgs"), _TEMPERING),
    # Neither is in those papers. The paper on VC-wTGS is anonymous, and the scout is our own.
    **dict.fromkeys(("vc-wtgs", "scouted-wtgs"), f"a variant of wTGS: {_TEMPERING}"),
    **dict.fromkeys(("rw-mh", "lit-mh", "lb-mh"), "Zhou et al. 2022"),
    "ttmcmc": "adapted from Mukhopadhyay and Bhattacharya 2018",
    "asi": "Griffin et al. 2021",
    "hamming-ball": "Titsias and Yau 2017",
}
_FOR_COUNTS = {"asi": "Griffin et al. 2021; Wan and Griffin 2021"}
_TRANSFORMS = {
    "log": "natural logarithms",
    "log1p": "the natural logarithm of one plus the value",
    "log-cpm": "log2 counts per million",
    "rank-normal": "rank-normal scores",
}
_FILTERS = {
    "max_missing": "had at most {percent:g}% missing",
    "min_maf": "had a minor allele frequency of at least {:g}",
    "min_variance": "had a variance of at least {:g}",
    "most_variable": "were among the {:,} most variable",
}
_DROPPED = {"drop-samples": "Samples", "drop-columns": "Candidates"}


def _regression(result: Result) -> str:
    dataset = result.dataset
    regression = result.plan.model.dependence.regression or result.plan.model.family.regression
    event = f" (event: {dataset.event})" if dataset.event else ""
    if dataset.event and dataset.status is None and dataset.recipe and dataset.recipe.others:
        event = f" ({dataset.event} against {listing(dataset.recipe.others, 6)})"
    fixed = ["an intercept"] * result.plan.model.design.intercept + ["an offset"] * (dataset.offset is not None)
    fixed += [counted(len(dataset.forced_names), "forced covariate")] * bool(dataset.forced_names)
    samples = "sample" if dataset.weights is None else "weighted sample"
    return (
        f"We related {dataset.response}{event} to {counted(dataset.p, 'candidate covariate')} in "
        f"{counted(dataset.sample_size, samples)} by Bayesian variable "
        f"selection in a {regression} regression, using BVS Explorer "
        f"{version('bvs-explorer')}." + (f" Every model held {joined(fixed)}." if fixed else "")
    )


def _preparation(dataset: Dataset) -> Iterator[str]:
    """What was done to the values. Only the report has the numbers of samples and columns that it cost."""
    if dataset.recipe is None:
        return
    choices = dataset.recipe.choices
    if choices.exclude:
        yield f"We excluded {counted(len(choices.exclude), 'sample')} beforehand ({listing(choices.exclude, 6)})."
    for what, transform in (("The response was", choices.response_transform), ("Measurements were", choices.transform)):
        if transform:
            yield f"{what} transformed to {_TRANSFORMS[transform]}."
    given = {words: getattr(choices, name) for name, words in _FILTERS.items()}
    if limits := [words.format(value, percent=100 * value) for words, value in given.items() if value is not None]:
        yield f"Candidates were kept if they {joined(limits)}."
    if choices.missing in _DROPPED:
        yield f"{_DROPPED[choices.missing]} with missing values were left out."
    yield from (f"We filled{note.text.removeprefix(FILLED)}" for note in dataset.report if note.text.startswith(FILLED))
    if choices.pcs:
        yield f"The forced covariates included the first {counted(choices.pcs, 'principal component')}."


def _priors(result: Result) -> list[str]:
    settings, model = result.settings, result.plan.model
    covariates = f"{'standardised' if settings.standardize else 'unscaled'} covariates"
    coefficients = model.slab.describe(covariates, "σ²" if model.conjugate else "1")
    if settings.h_beta is not None:
        inclusion = "The prior inclusion probability had a Beta({:g}, {:g}) prior".format(*settings.h_beta)
    elif isinstance(settings.h, Mapping):
        inclusion = "Each covariate had its own prior inclusion probability"
    elif settings.size_normal is not None:
        inclusion = "Models of one size were equally likely, the size had a discrete normal prior "
        inclusion += "with centre {:g} and SD {:g}".format(*settings.size_normal)
    else:
        inclusion = f"The prior inclusion probability was {settings.h:.3g}"
    limit = f", and models held at most {counted(settings.max_size, 'candidate')}" if settings.max_size else ""
    return [coefficients, f"{inclusion}{limit}.", *model.family.methods(), *model.dependence.methods()]


def _computation(result: Result) -> list[str]:
    sampler, record, found = result.plan.sampler, result.record, result.diagnostics
    if sampler.exact:
        integrated = joined(each.symbol for each in result.plan.model.learned)
        by_quadrature = f", with {integrated} integrated out by quadrature" if integrated else ""
        return [
            f"Posterior inclusion probabilities (PIPs) were computed exactly, by scoring every model{by_quadrature}."
        ]
    augmented = Structure.POLYA_GAMMA in sampler.needs and not result.plan.model.conjugate
    cited = (_SAMPLER_SOURCES | (_FOR_COUNTS if augmented else {})).get(sampler.name)
    source = f" ({cited})" if cited else ""
    settings = result.settings
    hardware = f", with PyTorch on {settings.device} in {settings.precision}" if settings.backend == "torch" else ""
    added = " with added swap moves" * bool(settings.options.get("swap_rate") and settings.backend != "torch")
    added += " with added bursts of Gibbs steps" * any("state.bursts.head" in saved for saved in record.checkpoints)
    outcome = "The run converged" if result.converged else "The run did NOT converge, so the estimates are provisional"
    if not math.isnan(found.max_mcse):
        outcome += (
            f": the largest Monte Carlo standard error of a PIP was {found.max_mcse:.2g} "
            f"and the largest split R-hat {rhat_text(found.max_rhat)}"
        )
    return [
        f"Posterior inclusion probabilities (PIPs) were estimated with the {sampler.label} sampler{source}{added}"
        f"{', with Pólya-Gamma augmentation (Polson et al. 2013)' if augmented else ''}, from "
        f"{counted(len(record.chains), 'chain')} of {record.kept:,} iterations after a burn-in of {record.burn_in:,} "
        f"(seed {settings.seed}){hardware}.",
        f"{outcome}.",
    ]


def methods(result: Result, fdr: float) -> tuple[str, list[str]]:
    """The paragraph, and its references."""
    summaries = (
        f"We report {LEVEL:.0%} credible sets with a purity of at least {MIN_PURITY} (Wang et al. 2020), found from "
        f"the joint posterior draws, the covariates selected at a Bayesian false discovery rate of {100 * fdr:g}% "
        "(Newton et al. 2004), and the median probability model (Barbieri and Berger 2004)."
    )
    paragraph = " ".join(
        [
            _regression(result),
            *_preparation(result.dataset),
            *result.plan.model.design.methods(),
            *_priors(result),
            *_computation(result),
            summaries,
        ]
    )
    return paragraph, [work for citation, work in _WORKS.items() if citation in paragraph]
