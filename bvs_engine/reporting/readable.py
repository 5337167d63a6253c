"""Short tables of text for people, the same in the dashboard, the report and the terminal."""

import math
from collections.abc import Callable

import pandas as pd

from bvs_engine.analysis.coefficients import variant_columns
from bvs_engine.analysis.comparison import Comparison
from bvs_engine.analysis.diagnostics import rhat_text
from bvs_engine.analysis.evidence import describe_factor
from bvs_engine.analysis.ordering import largest
from bvs_engine.analysis.ratios import effect_name
from bvs_engine.analysis.result import Result
from bvs_engine.analysis.top_models import model_names
from bvs_engine.dataset import titled
from bvs_engine.models.wording import quantities
from bvs_engine.parts import Parameter
from bvs_engine.wording import listing, printed

Title = Callable[[str], str]  # what a reader sees a covariate called


def _number(value: float, spec: str = "") -> str:
    return "-" if math.isnan(value) else format(value, spec) if spec else printed(value)


def _with_error(value: float, error: float) -> str:
    shows = error >= 0.0005 or value / 100 < error < value < 0.01  # A smaller one would change no digit.
    text = [f"{each:.3f}" if value >= 0.01 or value == 0 else printed(each, 2) for each in (value, error)]
    return " ± ".join(text[: 1 + shows])


def _interval(low: float, high: float) -> str:
    return "-" if math.isnan(low) else f"{_number(low)} to {_number(high)}"


def leaders(result: Result, count: int) -> pd.DataFrame:
    model = result.plan.model
    columns = ["Covariate", "PIP", "MCSE", f"{effect_name(model)} if included", "95% interval", "Per"]
    rows = [
        (
            result.dataset.title(row.Index),
            f"{row.pip:.3f}",
            _number(row.pip_mcse, ".3f"),
            _number(row.effect),
            _interval(row.low, row.high),
            row.per,
        )
        for row in result.effects(count).itertuples()
    ]
    table = pd.DataFrame(rows, columns=columns).drop(columns=[] if model.family.ratio else ["Per"])
    variants = variant_columns(result.dataset, result.top(count))
    if "chromosome" in variants:
        table["Chr:position"] = [
            (chromosome or "-") if pd.isna(place) else f"{chromosome}:{round(place, 2)}"
            for chromosome, place in zip(variants["chromosome"], variants["position"], strict=True)
        ]
    if "effect_allele" in variants:
        table["Effect allele"] = [allele or "-" for allele in variants["effect_allele"]]
    if "frequency" in variants:
        table["Frequency"] = [_number(frequency) for frequency in variants["frequency"]]
    return table


def sets(found: pd.DataFrame, members: int, title: Title = str) -> pd.DataFrame:
    """`Result.credible_sets`, naming this many `members` of each."""
    rows = [
        (
            listing(row.covariates, members, title),
            str(row.size),
            _with_error(row.probability, row.probability_mcse),
            f"{row.purity:.2f}",
        )
        for row in found.itertuples()
    ]
    return pd.DataFrame(rows, columns=["Credible set, likeliest first", "Size", "Probability", "Purity"])


def factors(result: Result) -> pd.DataFrame:
    rows = [
        (row.Index, _with_error(row.pip, row.pip_mcse), str(row.levels), row.reference)
        for row in result.factor_summary.itertuples()
    ]
    return pd.DataFrame(rows, columns=["Column of categories", "PIP as a whole", "Levels", "Compared with"])


def evidence(found: pd.DataFrame, title: Title = str) -> pd.DataFrame:
    """Rows of `Result.evidence`."""
    rows = [
        (
            title(row.Index),
            printed(row.prior),
            f"{row.pip:.3f}",
            describe_factor(row.log10_bayes_factor, row.bound),
            f"{row.fdr:.1%}",
        )
        for row in found.itertuples()
    ]
    return pd.DataFrame(rows, columns=["Covariate", "Prior", "PIP", "Bayes factor", "FDR down to here"])


def _factor_with_range(factor: float, error: float) -> str:
    if not error > 0:
        return describe_factor(factor)
    return f"{describe_factor(factor)} ({describe_factor(factor - 2 * error)} to {describe_factor(factor + 2 * error)})"


def models(found: pd.DataFrame, title: Title = str) -> pd.DataFrame:
    """`Result.top_models` or `models_by_bayes_factor`. A Bayes factor's range is two standard errors either way."""
    rows = [
        (
            f"{row.Index}. {names}" if names else row.Index.capitalize(),
            _with_error(row.probability, row.probability_mcse),
            _factor_with_range(row.log10_bayes_factor, row.log10_bayes_factor_mcse),
            f"{row.visits:,}",
        )
        for names, row in zip(model_names(found, title), found.itertuples(), strict=True)
    ]
    return pd.DataFrame(rows, columns=["Model", "Probability", "Bayes factor against the first", "Visits"])


def parameters(result: Result) -> pd.DataFrame:
    named = quantities(result.plan.model)
    rows = [
        (named[str(name)].title, _number(typical_value(named[str(name)], row)), _interval(row.low, row.high))
        for name, row in result.parameters.iterrows()
    ]
    return pd.DataFrame(rows, columns=["Parameter", "Estimate", "95% interval"])


def typical_value(parameter: Parameter, row: pd.Series) -> float:
    """The estimate to quote from a row of `Result.parameters`."""
    return float(row["median" if parameter.long_tailed else "mean"])


def forced(result: Result) -> pd.DataFrame:
    table = result.forced_summary
    rows = [
        (result.dataset.title(row.Index), _number(row.coef_mean), _interval(row.coef_low, row.coef_high))
        for row in table.itertuples()
    ]
    text = pd.DataFrame(rows, columns=["In every model", "Coefficient", "95% interval"])
    if ratio := result.plan.model.family.ratio:
        ratios = table[[ratio, f"{ratio}_low", f"{ratio}_high"]].to_numpy()
        text[f"{effect_name(result.plan.model)} per unit"] = [
            "-" if name in result.plan.model.design.constants else f"{_number(mean)} ({_interval(low, high)})"
            for name, (mean, low, high) in zip(table.index, ratios, strict=True)
        ]
    return text


def single_tests(result: Result, count: int) -> pd.DataFrame:
    """The `count` candidates that are most significant alone, and what may have taken each one's place."""
    title = result.dataset.title
    rows = [
        (
            title(row.Index),
            printed(row.p_value, 2),
            f"{row.pip:.3f}",
            f"{title(row.closest_leader)}, r = {row.correlation:.2f}" if row.closest_leader and row.pip < 0.5 else "",
        )
        for row in result.single_tests_at(largest(-result.single_p_values, count)).itertuples()
    ]
    return pd.DataFrame(rows, columns=["Strongest alone", "p-value", "PIP", "Closest leader"])


def checks(result: Result) -> dict[str, str]:
    found = result.diagnostics
    facts = {"Sampler": result.plan.sampler.label}
    if not result.plan.sampler.exact:
        facts |= {
            "Chains": str(len(result.record.chains)),
            "Kept iterations a chain": f"{result.record.kept:,}",
            "Largest Monte Carlo error of a PIP": _number(found.max_mcse, ".4f"),
            "Largest R-hat": rhat_text(found.max_rhat),
            "Smallest effective sample size": _number(found.min_ess, ",.0f"),
        }
    if result.plan.sampler.weighted:
        facts["Effective sample size of the weights"] = _number(found.weight_ess, ",.0f")
    facts |= {f"Proposals accepted: {move}": f"{rate:.0%}" for move, rate in result.acceptance.items()}
    return facts | {"Sampling time": f"{result.sampling_seconds:.1f} s"}


def compared(comparison: Comparison, count: int) -> pd.DataFrame:
    rows = [
        (
            titled(row.Index, comparison.labels),
            "-" if math.isnan(row.pip_a) else _with_error(row.pip_a, row.pip_mcse_a),
            "-" if math.isnan(row.pip_b) else _with_error(row.pip_b, row.pip_mcse_b),
            "yes" if row.differs else "",
        )
        for row in comparison.table.head(count).itertuples()
    ]
    return pd.DataFrame(rows, columns=["Covariate", "PIP in A", "PIP in B", "Differs"])
