"""The host's time for an iteration in torch, which bounds any GPU: fused steps as a share of plain ones.

    python benchmarks/host_time.py

The problems are so small that arithmetic hardly counts, and run on torch's CPU device, so CUDA graphs play no part.
It is processor time, and includes the random numbers and the host's replay of each move. It needs a C++ compiler.
"""

import statistics
import sys
import time
from dataclasses import replace

import numpy as np
from speed_checks.problems import simulated

from bvs_engine.chains.device.ensemble import DeviceEnsemble
from bvs_engine.chains.plan import make_plan
from bvs_engine.chains.record import RunRecord
from bvs_engine.settings import Settings

N, P, BLOCK, ROUNDS, TARGET = 32, 32, 256, 15, 1 / 3
CASES = (
    ("gaussian", "isotropic", "wtgs", "float64"),
    ("gaussian", "isotropic", "wtgs", "float32"),
    ("gaussian", "learned", "subset-wtgs", "float64"),
    ("binomial", "isotropic", "wtgs", "float32"),
    ("negbin", "learned", "subset-wtgs", "float64"),
    ("gaussian", "isotropic", "subset-wtgs", "float64", 100_000),  # A step must not touch all P sums.
)


def block_seconds(ensemble: DeviceEnsemble) -> float:
    began = time.process_time()
    ensemble.advance_to(ensemble.iteration + BLOCK)
    return (time.process_time() - began) / BLOCK


def share(family: str, prior: str, sampler: str, precision: str, p: int = P) -> float:
    dataset = simulated(N, p, signals=2)
    y = {"gaussian": dataset.y, "binomial": 1.0 * (dataset.y > 0), "negbin": np.round(np.exp(dataset.y))}[family]
    settings = Settings(prior=prior, sampler=sampler, device="cpu", precision=precision, seed=0, burn_in=0)
    options = {"subset_size": P // 2} if sampler == "subset-wtgs" else {}
    plan = make_plan(replace(dataset, y=y, family=family), replace(settings, options=options))
    plain, fused = (DeviceEnsemble(plan, RunRecord.unnamed(plan.settings), first_batch_length=BLOCK) for _ in range(2))
    fused.fused_from = 4 * BLOCK
    for ensemble in (plain, fused):
        ensemble.advance_to(5 * BLOCK)
    if not fused.stepper.fused:
        sys.exit(fused.stepper.setbacks[0])
    pairs = [(block_seconds(plain), block_seconds(fused)) for _ in range(ROUNDS)]  # In turns, to share any load.
    before, after = (1e6 * statistics.median(column) for column in zip(*pairs, strict=True))
    ratio = statistics.median(second / first for first, second in pairs)
    name = f"{family}, {prior}, {sampler}, {precision}, P = {p:,}"
    print(f"{name}: {before:.0f} µs plain, {after:.0f} µs fused, {ratio:.2f}")
    return ratio


if __name__ == "__main__":
    worst = max(share(*case) for case in CASES)
    print(f"The largest share is {worst:.2f} (target {TARGET:.2f})")
    sys.exit(int(worst > TARGET))
