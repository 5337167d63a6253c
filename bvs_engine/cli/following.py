"""A run in the terminal: what was done to the data, a progress bar, and then the result."""

import sys

from rich.console import Console

from bvs_engine.analysis.result import Result
from bvs_engine.analysis.verdict import describe_acceptance
from bvs_engine.cli.console import make_console, say, say_notes, show_table
from bvs_engine.cli.progress import watch
from bvs_engine.cli.terminal import INTERRUPTED, RUN_FAILED, shell_word
from bvs_engine.data import Dataset
from bvs_engine.execution.run import Run
from bvs_engine.reporting import readable
from bvs_engine.wording import counted

_TOP_ROWS = 10
_MEMBERS_NAMED = 6


def follow(run: Run) -> None:
    """Wait for `run`. Its result goes to standard output, and all else to standard error."""
    output, messages = make_console(stderr=False), make_console(stderr=True)
    try:
        _show_data(run.dataset, messages)
    except KeyboardInterrupt:
        run.stop()
        raise
    interrupted = watch(run, lambda: (run.snapshot().progress, run.snapshot().message), messages)
    snapshot = run.snapshot()
    say(messages, snapshot.message)
    if snapshot.status == "failed":
        sys.exit(RUN_FAILED)
    if snapshot.result is not None:
        _show_result(snapshot.result, output)
        say(output, f"Every covariate is in summary.csv, in the run's folder: {run.folder}", wrap=False)
    if interrupted:
        say(messages, f"To carry on: bvs resume {shell_word(run.folder)}", wrap=False)
        sys.exit(INTERRUPTED)


def _show_data(dataset: Dataset, console: Console) -> None:
    size = f"{counted(dataset.n, 'sample')} and {counted(dataset.p, 'candidate covariate')}"
    say(console, f"Explaining {dataset.response} from {size}.")
    say_notes(console, dataset.report)


def _show_result(result: Result, console: Console) -> None:
    verdict = result.verdict
    console.print()
    say(console, verdict.headline, "bold")
    for point in verdict.points:
        say(console, f"{point.label}: {point.text}")
    say(console, verdict.trust, "green" if verdict.level == "good" else "yellow")
    say(console, verdict.advice)
    show_table(console, readable.leaders(result, _TOP_ROWS))
    say(console, result.plan.model.dependence.effect_caveat)
    if result.plan.model.family.ratio:
        say(console, f"Each ratio multiplies {result.plan.model.family.effect_subject}.")
    if not result.factor_summary.empty:
        show_table(console, readable.factors(result).head(_TOP_ROWS))
    if ((sets := result.credible_sets())["size"] > 1).any():
        show_table(console, readable.sets(sets[sets["size"] > 1].head(_TOP_ROWS), _MEMBERS_NAMED))
    if len(result.parameters):
        show_table(console, readable.parameters(result))
    if len(rates := result.acceptance):
        say(console, describe_acceptance(rates), "dim")
