"""Our figures beside the papers', as the tables of benchmarks/papers.md.

    python benchmarks/papers.py [CHECK ...] [--replicates N] [--iterations N]

Times are CPU times of one thread. `--iterations` applies to the Jankowiak checks, recovery and riboflavin.
"""

import argparse
import inspect
import time
from collections.abc import Callable

import pandas as pd
from paper_checks import jankowiak, mukhopadhyay, variable_complexity, zanella, zhou

CHECKS: dict[str, Callable[..., pd.DataFrame]] = {
    "zhou": zhou.table_1,
    "zanella": zanella.table_2,
    "jankowiak-twins": jankowiak.figure_3,
    "jankowiak-real": jankowiak.real_counts,
    "vc": variable_complexity.variances,
    "bayes-factors": mukhopadhyay.bayes_factors,
    "recovery": mukhopadhyay.recovery,
    "riboflavin": mukhopadhyay.riboflavin,
}


def as_markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"any of {', '.join(CHECKS)}; all by default")
    parser.add_argument(
        "--replicates", type=int, help="data sets for zhou, bayes-factors and recovery, otherwise chains"
    )
    parser.add_argument("--iterations", type=int, help="kept iterations a chain")
    given = vars(parser.parse_args())
    for name in set(given["checks"]) - CHECKS.keys():
        parser.error(f"there is no check {name!r}")
    for name in given["checks"] or CHECKS:
        parameters = inspect.signature(CHECKS[name]).parameters
        sizes = {key: given[key] or parameter.default for key, parameter in parameters.items()}
        began = time.process_time()
        table = as_markdown(CHECKS[name](**sizes))
        print(f"{name}, {sizes}, {time.process_time() - began:.0f} s of CPU\n\n{table}\n", flush=True)


if __name__ == "__main__":
    main()
