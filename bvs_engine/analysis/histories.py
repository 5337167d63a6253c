"""How a run went over time."""

import numpy as np
import pandas as pd

from bvs_engine.analysis.draws import drawn_parameters
from bvs_engine.arrays import Floats, Ints
from bvs_engine.chains.plan import Plan
from bvs_engine.chains.record import ChainRecord, RunRecord
from bvs_engine.kernels.tally import LOG_POSTERIOR, PARAMETER, SIZE, WEIGHT
from bvs_engine.models.model import Model


def running_pips(plan: Plan, record: RunRecord, top: Ints) -> pd.DataFrame:
    chains = record.chains
    behind = min(chains, key=lambda chain: chain.iteration)
    span = record.kept or record.iteration
    ends = np.unique(np.minimum(np.arange(1, len(behind.batch_pips) + 1) * behind.batch_length, span))
    running = []
    for chain in chains:
        last = np.minimum((ends - 1) // chain.batch_length, len(chain.batch_pips) - 1)
        weights = np.maximum(chain.batch_moments[:, 0, WEIGHT].cumsum(), 1e-300)
        running.append((chain.batches_of(top).cumsum(axis=0) / weights[:, None])[last])
    names = [plan.model.dataset.names[j] for j in top]
    return pd.DataFrame(np.mean(running, axis=0), index=pd.Index(ends, name="iteration"), columns=names)


def _extras_traced(model: Model, chain: ChainRecord, burn_in: int) -> dict[str, Floats]:
    """From the draw that stands for each traced iteration. Burn-in has none once it is over."""
    first = burn_in if chain.iteration > burn_in else 0
    rows, drawn = (
        (chain.trace_stride * np.arange(len(chain.trace)) - first) // chain.draw_stride,
        drawn_parameters(model, chain),
    )
    return {name: np.where(rows < 0, np.nan, drawn[name][np.maximum(rows, 0)]) for name in model.extras}


def traces(plan: Plan, record: RunRecord) -> pd.DataFrame:
    columns = {"log_posterior": LOG_POSTERIOR, "size": SIZE, "weight": WEIGHT}
    if plan.model.parameter:
        columns[plan.model.parameter] = PARAMETER
    frames = [
        pd.DataFrame(
            {"chain": number, "iteration": 1 + chain.trace_stride * np.arange(len(chain.trace))}
            | {name: chain.trace[:, column] for name, column in columns.items()}
            | _extras_traced(plan.model, chain, record.burn_in)
        )
        for number, chain in enumerate(record.chains, start=1)
    ]
    return pd.concat(frames, ignore_index=True).astype({"size": int})


def acceptance(plan: Plan, record: RunRecord) -> pd.Series:
    tried, accepted = np.sum([chain.moves for chain in record.chains], axis=0).T
    names = pd.Index(plan.sampler.moves(plan.model), name="move")
    return pd.Series(accepted / np.maximum(tried, 1), index=names, name="acceptance")[tried > 0]


def acceptance_traces(plan: Plan, record: RunRecord) -> pd.DataFrame:
    names, rows = plan.sampler.moves(plan.model), []
    for number, chain in enumerate(record.chains, start=1):
        first = record.burn_in if chain.iteration > record.burn_in else 0
        counts = np.diff(chain.moves_by_batch, axis=0, prepend=0.0)
        for batch, move in np.argwhere(counts[:, :, 0] > 0):
            tried, accepted = counts[batch, move]
            rows.append((number, first + (batch + 1) * chain.batch_length, names[move], accepted / tried))
    return pd.DataFrame(rows, columns=["chain", "iteration", "move", "acceptance"])
