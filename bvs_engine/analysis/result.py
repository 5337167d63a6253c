"""Everything that can be read off a run, whether it is still going or has ended."""

import math
import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd

from bvs_engine.analysis import correlations, histories, joint, parameters
from bvs_engine.analysis.cautions import fit_cautions, unsuitable_tau
from bvs_engine.analysis.coefficients import coefficient_columns, variant_columns
from bvs_engine.analysis.comparison import Comparison, compare
from bvs_engine.analysis.credible_sets import LEVEL, MIN_PURITY, credible_sets
from bvs_engine.analysis.curves import curve_table
from bvs_engine.analysis.diagnostics import Diagnostics, diagnose
from bvs_engine.analysis.draws import Draws, pool_draws
from bvs_engine.analysis.evidence import FDR, evidence_table, selected_count
from bvs_engine.analysis.export import csv_bytes, label_column, label_first
from bvs_engine.analysis.factors import factor_summary
from bvs_engine.analysis.known_models import MOST_LISTED, KnownModels, known_models
from bvs_engine.analysis.ordering import as_names, covariate_index, largest
from bvs_engine.analysis.prior_inclusion import prior_inclusion
from bvs_engine.analysis.ratios import describe_ratios, effect_table, ratio_columns
from bvs_engine.analysis.single_tests import single_tests, stand_ins
from bvs_engine.analysis.top_models import models_by_bayes_factor, top_models
from bvs_engine.analysis.verdict import Verdict, grade_of, judge
from bvs_engine.arrays import Floats, Ints
from bvs_engine.chains.plan import Plan
from bvs_engine.chains.record import RunRecord
from bvs_engine.settings import checked_integer, checked_number
from bvs_engine.storage.folder import RunFolder

_SUMMARY_ROWS_AT_ONCE = 50_000


def _checked_count(count: int) -> int:
    return checked_integer("count", count, 0)


class Result:
    """An immutable view of a run. Each table is computed when first used; intervals hold 95%."""

    def __init__(self, plan: Plan, record: RunRecord, folder: Path | None = None) -> None:
        self.plan, self.record = plan, record
        self.folder = folder  # where the run is stored, if anywhere
        self.dataset, self.settings = plan.model.dataset, record.settings
        self.sampler_reason = record.sampler_reason
        self.sampling_seconds = record.sampling_seconds
        self._sets: dict[tuple[float, float], pd.DataFrame] = {}

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        size = f"{self.dataset.sample_size} samples, {self.dataset.p} covariates"
        return f"<Result: {size}, {self.iterations} iterations, {state}>"

    @property
    def iterations(self) -> int:
        """Kept iterations, over all chains."""
        return sum(max(chain.iteration - self.record.burn_in, 0) for chain in self.record.chains)

    @property
    def iterations_done(self) -> int:
        """Iterations of each chain, burn-in included."""
        return self.record.iteration

    @property
    def iterations_per_second(self) -> float:
        """The speed of sampling, over all chains."""
        return self.record.iteration * len(self.record.chains) / max(self.sampling_seconds, 1e-9)

    @property
    def warming_up(self) -> bool:
        return self.record.kept == 0

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Each PIP's Monte Carlo error, ESS and R-hat, and the checks that the run fails."""
        return diagnose(self.plan, self.record)

    @property
    def converged(self) -> bool:
        """Whether the chains agree and every PIP is precise. It says nothing about whether the model suits the data."""
        return self.diagnostics.converged

    @cached_property
    def cautions(self) -> list[str]:
        """Warnings about the data and the fit, apart from the verdict's own problems."""
        about_data = [note.text for note in self.dataset.report if note.level == "warning" and not note.in_verdict]
        about_fit = fit_cautions(self.plan.model, self.size_posterior, self.draws, self.diagnostics.pip)
        return [*about_data, *about_fit, *filter(None, [self.tau_caution])]

    @cached_property
    def tau_caution(self) -> str:
        """The one of `cautions` that says why a fixed τ does not suit the data, or nothing."""
        return "" if self.warming_up else unsuitable_tau(self.plan.model, self.draws, self.diagnostics.pip)

    @property
    def warnings(self) -> list[str]:
        """A sentence for each problem with the data, the convergence or the fit."""
        return [*self.dataset.alerts, *self.diagnostics.problems, *self.cautions]

    @cached_property
    def verdict(self) -> Verdict:
        """What was found, whether to trust it, and what to do next, in sentences."""
        effects = describe_ratios(self.plan.model, self.effects(3)) if self.plan.model.family.ratio else []
        sets, poor_tau = self.credible_sets(), bool(self.tau_caution)
        return judge(self.plan, self.record, self.diagnostics, self.draws, sets, effects, poor_tau=poor_tau)

    @cached_property
    def draws(self) -> Draws:
        """The stored draws of all chains, with their weights."""
        return pool_draws(self.plan.model, self.record)

    @property
    def pip(self) -> pd.Series:
        """Each candidate's posterior inclusion probability, by name and in the data's order."""
        return self._pips_at(np.arange(self.dataset.p))["pip"]

    @cached_property
    def ranking(self) -> Ints:
        """Positions of the candidates, largest PIP first."""
        return np.argsort(-self.diagnostics.pip, kind="stable")

    def top(self, count: int, containing: str = "") -> Ints:
        """The start of `ranking`, without the rest. `containing` keeps names or labels that hold it, in any case."""
        count = _checked_count(count)
        if not containing:
            return largest(self.diagnostics.pip, count)
        text = containing.casefold()
        labelled = {name for name, label in self.dataset.labels.items() if text in label.casefold()}
        names = enumerate(self.dataset.names)
        matches = np.array([j for j, name in names if text in name.casefold() or name in labelled], np.int64)
        return matches[largest(self.diagnostics.pip[matches], count)]

    def _pips_at(self, positions: Ints) -> pd.DataFrame:
        found = self.diagnostics
        columns = {"pip": found.pip, "pip_mcse": found.mcse, "ess": found.ess, "rhat": found.rhat}
        index = covariate_index(self.dataset, positions)
        return pd.DataFrame({name: values[positions] for name, values in columns.items()}, index=index)

    def leaders(self, count: int) -> pd.DataFrame:
        """The `count` largest PIPs with their diagnostics: much quicker than `summary`."""
        return self._pips_at(self.top(count))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row per candidate, largest PIP first, with coefficients on the original scale.

        A count family adds odds ratios or fold changes, given inclusion. Variants have their place, their
        alleles and the frequency of the one that the coefficient counts.
        """
        return self.summary_at(self.ranking)

    @cached_property
    def _coefficients(self) -> dict[str, Floats]:
        return coefficient_columns(self.plan.model, self.record, self.draws, self.diagnostics.pip)

    def summary_at(self, positions: Ints) -> pd.DataFrame:
        """The rows of `summary` for the candidates at these positions."""
        columns = {name: values[positions] for name, values in self._coefficients.items()}
        if ratio := self.plan.model.family.ratio:
            mean, low, high = (columns[f"coef_{name}_if_included"] for name in ("mean", "low", "high"))
            columns |= ratio_columns(ratio, mean, low, high, self.plan.model.design.standard.scale[positions])
        table = self._pips_at(positions)
        about = variant_columns(self.dataset, positions) | label_column(table.index, self.dataset.labels)
        return table.assign(**columns, mixing=self.diagnostics.mixing[positions], **about)

    def effects(self, count: int, *, if_included: bool = True) -> pd.DataFrame:
        """The leaders' effects as one would quote them: for a count family, odds ratios or fold changes."""
        top = self.top(count)
        return effect_table(self.plan.model, self.summary_at(top), top, if_included=if_included)

    @cached_property
    def forced_summary(self) -> pd.DataFrame:
        """Coefficients of the intercept and the forced covariates."""
        return parameters.forced_summary(self.plan.model, self.draws)

    @cached_property
    def factor_summary(self) -> pd.DataFrame:
        """For each column of categories, the probability that any of its levels is in the model."""
        return factor_summary(self.dataset, self.draws, self.diagnostics)

    def credible_sets(self, level: float = LEVEL, min_purity: float = MIN_PURITY) -> pd.DataFrame:
        """Disjoint groups that each hold at least one covariate of the model with probability `level`.

        A set's purity, the smallest absolute correlation between two members, is at least `min_purity`.
        """
        if (level, min_purity) not in self._sets:
            self._sets[level, min_purity] = credible_sets(self.dataset, self.draws, self.diagnostics, level, min_purity)
        return self._sets[level, min_purity].copy()

    @cached_property
    def evidence(self) -> pd.DataFrame:
        """One row per candidate: its prior, PIP, inclusion Bayes factor, and the FDR at which it is selected."""
        return self.evidence_at(self.ranking)

    @cached_property
    def _prior_inclusion(self) -> Floats:
        return prior_inclusion(self.plan.model.prior)

    def evidence_at(self, positions: Ints) -> pd.DataFrame:
        """The rows of `evidence` for the candidates at these positions."""
        return evidence_table(self.plan, self.diagnostics, self.draws, self._prior_inclusion, positions)

    def select(self, fdr: float = FDR) -> pd.DataFrame:
        """The longest list from the top of `evidence` whose expected share of false ones is at most `fdr`."""
        return self.evidence_at(self.top(selected_count(self.diagnostics.pip, checked_number("fdr", fdr, 0, 1))))

    @cached_property
    def known_models(self) -> KnownModels:
        return known_models(self.plan, self.draws)

    def top_models(self, count: int = 10) -> pd.DataFrame:
        """The likeliest models with their Bayes factors against the first, and a last row for all others."""
        return top_models(self.known_models, self.dataset.names, checked_integer("count", count, 1, MOST_LISTED))

    def models_by_bayes_factor(self, count: int = 10) -> pd.DataFrame:
        """Like `top_models`, for the models that explain the data best, whatever their prior probability.

        Where factors are estimated from visits, a model that was seldom visited is not ranked.
        """
        count = checked_integer("count", count, 1, MOST_LISTED)
        return models_by_bayes_factor(self.known_models, self.dataset.names, count)

    @property
    def median_model(self) -> tuple[str, ...]:
        """The median probability model: the covariates with a PIP of at least 0.5."""
        return tuple(self.leaders(int((self.diagnostics.pip >= 0.5).sum())).index)

    def curves(self, covariates: str | Iterable[str] = ()) -> pd.DataFrame:
        """For the family gp: the mean response along each covariate, by default those of the median model."""
        return curve_table(self.plan.model, self.draws, as_names(covariates) or self.median_model)

    def co_inclusion(self, count: int = 15) -> pd.DataFrame:
        """For pairs of undecided covariates, from -1 (they replace each other) to 1 (they go together)."""
        return joint.co_inclusion(self.dataset, self.draws, self.diagnostics.pip, _checked_count(count))

    def correlates(self, covariate: str, count: int = 10) -> pd.DataFrame:
        """The candidates most correlated with this one in the data, and their PIPs."""
        return correlations.correlates(self.plan.model, self.diagnostics.pip, covariate, _checked_count(count))

    @cached_property
    def _single_tests(self) -> tuple[Floats, Floats]:
        return single_tests(self.dataset)

    @property
    def single_p_values(self) -> Floats:
        """Each candidate's p-value when it is tested alone, in the data's order."""
        return self._single_tests[1]

    def single_tests_at(self, positions: Ints) -> pd.DataFrame:
        """These candidates' one-at-a-time tests, and the leader with a larger PIP that each is most correlated with."""
        (t, p_values), pip = self._single_tests, self.diagnostics.pip
        table = stand_ins(self.dataset, pip, positions)
        return pd.DataFrame(
            {"pip": pip[positions], "t": t[positions], "p_value": p_values[positions]}, table.index
        ).join(table)

    def compare(self, other: "Result") -> Comparison:
        """This run (A) beside another (B), with covariates matched by name."""
        return compare(self, other)

    def running_pips(self, count: int) -> pd.DataFrame:
        """The leaders' PIPs as they stood after each batch of iterations."""
        return histories.running_pips(self.plan, self.record, self.top(count))

    @cached_property
    def traces(self) -> pd.DataFrame:
        """Evenly thinned states of each chain, burn-in included."""
        return histories.traces(self.plan, self.record)

    @cached_property
    def size_posterior(self) -> pd.Series:
        """The probability of each model size."""
        return parameters.size_posterior(self.record)

    @cached_property
    def parameter_draws(self) -> pd.DataFrame:
        """Weighted draws of the model size, the family's parameters, and τ, g and h when they are learned."""
        return parameters.parameter_draws(self.draws, self.settings, self.dataset.p)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """The posteriors of the model's parameters, such as σ.

        Quote the medians of τ and g, whose posteriors have long tails. The mean and SD of g may not exist.
        """
        table = parameters.parameter_summary(self.parameter_draws, self.size_posterior)
        return table.assign(rhat=pd.Series(self.diagnostics.summary_rhats, dtype=float))

    @cached_property
    def acceptance(self) -> pd.Series:
        """The share of proposals accepted, for each move that can be refused."""
        return histories.acceptance(self.plan, self.record)

    @cached_property
    def acceptance_traces(self) -> pd.DataFrame:
        """Each move's acceptance rate within each batch of iterations, by chain."""
        return histories.acceptance_traces(self.plan, self.record)

    # What follows hands the result to the layers that write it out. They import this module, so it imports them late.

    def _repr_html_(self) -> str:
        """What a notebook shows: the verdict, whether to trust it, and the leading covariates."""
        from bvs_engine.reporting.readable import leaders

        if self.warming_up:
            return "<p>This run has no results yet: it has not finished its burn-in.</p>"
        verdict, table = self.verdict, leaders(self, 10).to_html(index=False, border=0)
        sentences = [
            *(f"{point.label}: {point.text}" for point in verdict.points),
            verdict.trust,
            verdict.advice,
            *self.cautions,
            self.plan.model.effect_caveat,
        ]
        text = f"<h4>{escape(verdict.headline)}</h4>" + "".join(f"<p>{escape(each)}</p>" for each in sentences if each)
        return f'<div class="tex2jax_ignore mathjax_ignore">{text}{table}</div>'  # A $ in a name is not mathematics.

    @property
    def repeat_command(self) -> str | None:
        """The shell command that gives these numbers again, if the data came from files or the run is stored."""
        from bvs_engine.reporting.repeating import repeat_command

        return repeat_command(self)

    @property
    def repeat_script(self) -> str:
        """The Python script that gives these numbers again."""
        from bvs_engine.reporting.repeating import repeat_script

        return repeat_script(self)

    def report(self, *, fdr: float = FDR, covariates: str | Iterable[str] = ()) -> str:
        """The self-contained HTML report. `covariates` are shown in detail; by default, the first three."""
        from bvs_engine.reporting.files import export_files

        return export_files(self, fdr, as_names(covariates))["report.html"].make().decode()

    def export(
        self,
        folder: str | os.PathLike[str],
        only: str | Iterable[str] = (),
        *,
        fdr: float = FDR,
        covariates: str | Iterable[str] = (),
        overwrite: bool = False,
    ) -> list[Path]:
        """Write the report, tables, figures and draws, or `only` those named, such as "*.svg"."""
        from bvs_engine.reporting import files

        chosen = files.matching(files.export_files(self, fdr, as_names(covariates)), as_names(only))
        return files.write_files(chosen, Path(folder).expanduser(), overwrite=overwrite)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a stored run that `load`, `bvs resume` and the dashboard open. Never overwrites one."""
        target = RunFolder(Path(folder).expanduser())
        with target.created(self.dataset):
            write_result(self, target)


def write_result(result: Result, folder: RunFolder, *, summary: bool = True) -> None:
    """Store a result's record in its run's folder, with the headline figures and, if asked, the summary table."""
    found = result.diagnostics
    figures = {"max_mcse": found.max_mcse, "max_rhat": found.max_rhat, "min_ess": found.min_ess}
    outcome = {
        "iterations": result.iterations,
        "converged": found.converged,
        "warnings": result.warnings,
        "top": (top := list(result.leaders(3).index)),
        "top_titles": result.dataset.titles(top),
        "grade": grade_of(result.plan, result.record, found),
    } | {name: value if math.isfinite(value) else None for name, value in figures.items()}
    folder.write(result.record, outcome, _summary_csv(result) if summary else None)


def _summary_csv(result: Result) -> Iterator[bytes]:
    """The summary in pieces, because the text of a million rows takes several times the memory of their numbers."""
    parts = np.array_split(result.ranking, math.ceil(len(result.ranking) / _SUMMARY_ROWS_AT_ONCE))
    for number, positions in enumerate(parts):
        text = csv_bytes(label_first(result.summary_at(positions), result.dataset.labels))
        yield text.partition(b"\n")[2] if number else text
