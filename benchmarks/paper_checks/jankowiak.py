"""Jankowiak: the twin covariates of section 7.2 (figure 3), and the real counts of A.16.3 and A.16.4."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from bvs_engine.data import make_dataset
from bvs_engine.data.designs import simulate_design
from bvs_engine.execution.run import Run
from bvs_engine.settings import Settings
from paper_checks.replicates import replicate

_SIZES = ((32, 32), (128, 128), (512, 1024), (512, 4096))
_TWIN_SAMPLERS = {"PG-wTGS": "wtgs", "PG-TGS": "tgs", "PG-wGS": "wgs", "ASI": "asi"}
# File, response and added noise columns; then the paper's figures, by row of the results.
_REAL = {
    ("azdrg112", "los", 97): {"gender": "0.95, -0.15 ± 0.02", "type1": "1.0, 0.63 ± 0.03", "nu": "5.4"},
    ("badhealth", "numvisit", 198): {"badh": "1.0, 1.15 ± 0.10", "nu": "0.99 ± 0.07"},
}


def figure_3(replicates: int = 10, iterations: int = 10_000) -> pd.DataFrame:
    """The mean and SD, over chains, of the first twin's PIP. The paper has 100 chains of 100,000."""
    rows = []
    for n, p in _SIZES:
        simulation, row = simulate_design("jankowiak-pair", n=n, p=p), {"N, P": f"{n}, {p}"}
        for label, sampler in _TWIN_SAMPLERS.items():
            first = replicate(simulation, replicates, iterations, sampler=sampler, burn_in=iterations // 10).pips[:, 0]
            row[label] = f"{first.mean():.3f} ± {first.std(ddof=1):.3f}"
        rows.append(row)
    return pd.DataFrame(rows)


def real_counts(replicates: int = 4, iterations: int = 10_000) -> pd.DataFrame:
    """PIP, then the coefficient's mean and SD given inclusion. The data are read from BVS_TEST_DATA."""
    rows = []
    for (name, response, noise_columns), paper in _REAL.items():
        path = Path(os.environ.get("BVS_TEST_DATA", "")) / "tables" / f"{name}.csv.gz"
        if not path.is_file():
            print(f"Skipped {name}: BVS_TEST_DATA has no tables/{path.name}")
            continue
        frame = pd.read_csv(path, index_col=0)
        noise = np.random.default_rng(0).standard_normal((len(frame), noise_columns))
        frame = frame.join(pd.DataFrame(noise, index=frame.index).add_prefix("noise"))
        dataset = make_dataset(frame, response, family="negbin")
        found = {row: {"data": name, "quantity": row, "paper": figures} for row, figures in paper.items()}
        for sampler in ("wtgs", "laplace-jump"):
            settings = Settings(sampler=sampler, chains=replicates, iterations=iterations, seed=0, threads=1)
            result = Run.start(dataset, settings).wait()
            for row, cells in found.items():
                if row == "nu":
                    cells[sampler] = "{mean:.2f} ± {sd:.2f}".format_map(result.parameters.loc[row])
                else:
                    template = "{pip:.3f}, {coef_mean_if_included:.2f} ± {coef_sd_if_included:.2f}"
                    cells[sampler] = template.format_map(result.summary.loc[row])
        rows += found.values()
    return pd.DataFrame(rows)
