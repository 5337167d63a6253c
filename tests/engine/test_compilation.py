import os
import subprocess
import sys

import pytest

from bvs_engine.kernels.code_cache import cache_folder
from tests.harness import correlated_data, sample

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


SMALL = """
import sys, threading
import numpy as np
from bvs_engine.kernels.jit import compiled
from bvs_engine.kernels.vector_math import locate
sys.executable = sys.argv[1]
print(compiled(locate.py_func)(np.ones(1000), 700.5))
assert threading.active_count() == 1, 'Compiling left a thread behind.'
"""


def test_code_is_made_without_a_second_process_then_kept_and_made_again_if_damaged(tmp_path):
    def run(python):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        assert int(subprocess.check_output([sys.executable, "-c", SMALL, python], env=environment)) == 700
        return {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}

    kept = run(tmp_path / "no such python")
    assert kept and run(sys.executable) == kept
    for path in kept:
        path.write_bytes(path.read_bytes()[:100])
    assert all(path.stat().st_size > 100 for path in run(sys.executable))


def test_no_kept_code_holds_an_address_from_the_process_that_made_it():
    """Numba would build one in for a large global array, or for a function that is passed as a value."""
    sample(correlated_data(), sampler="wtgs", iterations=10)
    kept = list(cache_folder().glob("*.machine"))
    assert kept and not [path.name for path in kept if b"numba.dynamic.globals" in path.read_bytes()]
