"""Power and coverage of 95% credible sets beside susieR, for traits simulated on the susie_N3 genotypes.

    BVS_TEST_DATA=FOLDER python benchmarks/credible_sets.py

The design is that of Wang et al. (2020): 1 to 5 signals with normal effects, which explain 5% to 40% of the variance.
"""

import itertools
import sys
from dataclasses import replace

import numpy as np
from speed_checks import peers, problems

from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.execution.run import Run
from bvs_engine.settings import Settings

SIGNALS, EXPLAINED, REPEATS, LEAST_COVERAGE = (1, 2, 3, 4, 5), (0.05, 0.1, 0.2, 0.4), 30, 0.94


def simulate(X: Floats, repeats: int = REPEATS) -> tuple[Floats, list[set[int]]]:
    rng, traits, truths = np.random.default_rng(0), [], []
    for count, explained, _ in itertools.product(SIGNALS, EXPLAINED, range(repeats)):
        causal = rng.choice(X.shape[1], count, replace=False)
        genetic = X[:, causal] @ rng.standard_normal(count)
        traits.append(genetic + genetic.std() * np.sqrt(1 / explained - 1) * rng.standard_normal(len(X)))
        truths.append(set(causal.tolist()))
    return np.column_stack(traits), truths


def our_sets(dataset: Dataset, trait: Floats) -> list[set[int]]:
    result = Run.start(replace(dataset, y=trait), Settings(prior="learned", seed=0)).wait()
    return [set(map(dataset.names.index, names)) for names in result.credible_sets().covariates]


def found_in(found: list[list[set[int]]], truths: list[set[int]]) -> Ints:
    """For each trait, the signals that are in a set."""
    return np.array([len(truth & set().union(*sets)) for sets, truth in zip(found, truths, strict=True)])


def score(name: str, found: list[list[set[int]]], truths: list[set[int]]) -> tuple[float, float]:
    pairs = list(zip(found, truths, strict=True))
    power = found_in(found, truths).sum() / sum(map(len, truths))
    holding = [bool(each & truth) for sets, truth in pairs for each in sets]
    size = np.median([len(each) for sets in found for each in sets])
    print(f"{name}: {power:.1%} of signals found; {np.mean(holding):.1%} of {len(holding)} hold one; size {size:g}")
    return power, float(np.mean(holding))


def main() -> int:
    if (dataset := problems.susie_n3()) is None:
        sys.exit("susie_N3.csv.gz is not under BVS_TEST_DATA/tables")
    traits, truths = simulate(dataset.X)
    ours = [our_sets(dataset, trait) for trait in traits.T]
    (power, coverage), beaten = score("Ours", ours, truths), False
    if (theirs := peers.susie_sets(dataset.X, traits)) is not None:
        beaten = score("susieR", theirs, truths)[0] >= power
        leads = found_in(ours, truths) - found_in(theirs, truths)
        print(f"Our lead is {leads.sum()} signals, with a standard error of {leads.std() * np.sqrt(len(leads)):.1f}")
    return int(beaten or coverage < LEAST_COVERAGE)


if __name__ == "__main__":
    sys.exit(main())
