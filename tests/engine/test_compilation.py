import os
import subprocess
import sys

import pytest

FIT = """
import hashlib, sys
from tests.harness import correlated_data, sample
from dataclasses import replace
dataset = correlated_data(n=300, p=200)
if sys.argv[1] == "laplace-jump":
    dataset = replace(dataset, y=(dataset.y > 3).astype(float), family="binomial")
result = sample(dataset, sampler=sys.argv[1], chains=2, iterations=3000)
print(hashlib.sha256(result.diagnostics.pip.tobytes() + result.draws.coefficients.data.tobytes()).hexdigest())
"""


@pytest.mark.long
@pytest.mark.parametrize("sampler", ["wtgs", "subset-wtgs", "laplace-jump"])
def test_the_process_that_compiles_gets_the_same_bits_as_those_that_load_its_work(sampler, tmp_path):
    def digest(**environment):
        command = [sys.executable, "-c", FIT, sampler]
        return subprocess.run(command, env=os.environ | environment, capture_output=True, check=True).stdout

    fresh = {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled = digest(**fresh, OPENBLAS_NUM_THREADS="2")
    assert len(compiled.strip()) == 64
    assert compiled == digest(**fresh, OPENBLAS_NUM_THREADS="1") == digest()
