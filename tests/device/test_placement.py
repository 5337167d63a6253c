"""What a GPU would object to, found without one."""

import re
from pathlib import Path

import numpy as np
import pytest

from bvs_engine.chains.plan import make_plan
from bvs_engine.settings import Settings
from tests.count_oracle import count_data
from tests.harness import correlated_data

torch = pytest.importorskip("torch")

import torchgen  # noqa: E402
from torch.utils._python_dispatch import TorchDispatchMode  # noqa: E402
from torch.utils._pytree import tree_leaves  # noqa: E402

from bvs_engine.chains.device import batch as device_batch  # noqa: E402
from bvs_engine.chains.device.problem import Placement  # noqa: E402

UPLOADS = {"lift_fresh", "_to_copy"}
KINDS = [
    ("gaussian", "wtgs", "float64"),
    ("gaussian", "subset-wtgs", "float32"),
    ("g-prior", "wtgs", "float32"),
    ("learned", "wtgs", "float32"),
    ("negbin", "wtgs", "float32"),
    ("negbin", "subset-wtgs", "float64"),
]


class Watcher(TorchDispatchMode):
    """Tensors on the meta device have no values, so reading one, or making a shape from one, raises."""

    def __init__(self, dtype):
        super().__init__()
        self.dtype, self.operations, self.uploads = dtype, set(), 0

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **kwargs or {})
        name = operation.overloadpacket.__name__
        tensors = [leaf for leaf in tree_leaves((args, kwargs, result)) if isinstance(leaf, torch.Tensor)]
        on_host = any(tensor.device.type != "meta" for tensor in tensors)
        assert name in UPLOADS or not on_host, f"{operation} has a tensor on the host"
        assert {t.dtype for t in tensors if t.is_floating_point()} <= {self.dtype}, f"{operation} mixes precisions"
        self.uploads += on_host
        self.operations.add(operation)
        return result


def watched_stretch(family, sampler, precision, monkeypatch):
    dataset = count_data("negbin", p=9) if family == "negbin" else correlated_data(p=9)
    prior = {"g-prior": "g", "learned": "learned"}.get(family, "isotropic")
    plan = make_plan(dataset, Settings(sampler=sampler, prior=prior, seed=0, chains=3, device="cpu"))
    watcher = Watcher(getattr(torch, precision))
    batch = device_batch.Batch(plan, Placement(torch.device("meta"), watcher.dtype))
    with monkeypatch.context() as patch, watcher:
        patch.setattr(device_batch, "on_host", lambda values: np.zeros(values.shape))
        batch.begin(batch.first_latent(), [np.array([1]), np.array([2]), np.array([], int)], 4)
        batch.widen(6)
        batch.conditional_pips()
    watcher.uploads = 0
    with watcher:
        attempt = batch.attempt(0, 2, adapting=True)
    assert watcher.uploads == 0
    assert {values.device.type for values in tree_leaves(attempt.state)} == {"meta"}
    return watcher, attempt


@pytest.mark.parametrize(("family", "sampler", "precision"), KINDS)
def test_iterations_stay_on_the_device_and_never_wait_for_it(family, sampler, precision, monkeypatch):
    _, attempt = watched_stretch(family, sampler, precision, monkeypatch)
    with pytest.raises(NotImplementedError, match="meta"):
        attempt.fetch()


def test_the_watcher_notices_a_wait_and_a_stray_tensor():
    values = torch.zeros(3, device="meta")
    with Watcher(torch.float32):
        for wait in (lambda: bool(values.any()), lambda: values[values > 0]):
            with pytest.raises((RuntimeError, NotImplementedError)):
                wait()
        with pytest.raises(AssertionError, match="on the host"):
            torch.ones(3)


def test_torch_declares_an_mps_kernel_for_every_operation(monkeypatch):
    """By its own table of operations, since a build without MPS registers none."""
    table = Path(torchgen.__file__).parent / "packaged/ATen/native/native_functions.yaml"
    entries = {entry.partition("(")[0]: entry for entry in table.read_text("utf-8").split("\n- func: ")[1:]}

    def runs_on_mps(name):
        entry = re.sub(r"#.*", "", entries[name])
        if delegate := re.search(r"structured_delegate: (\S+)", entry):
            return runs_on_mps(delegate[1])
        return "dispatch:" not in entry or re.search(r"\b(MPS|Composite\w+)\b", entry) is not None

    used = set()
    for family, sampler in (("g-prior", "subset-wtgs"), ("negbin", "wtgs"), ("learned", "wtgs")):
        used |= watched_stretch(family, sampler, "float32", monkeypatch)[0].operations
    names = {operation.__name__.removesuffix(".default") for operation in used}
    assert {"bmm", "linalg_cholesky_ex", "normal_"} <= names
    assert not [name for name in names if not runs_on_mps(name)]
    assert not runs_on_mps("_linalg_eigvals")
