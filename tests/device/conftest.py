import shutil

import pytest


@pytest.fixture
def fused_from(monkeypatch):
    """Sets the iteration from which steps are fused. The test fails unless some were, and none fell back."""
    if not any(map(shutil.which, ("g++", "clang++", "cl"))):
        pytest.skip("this machine has no C++ compiler")
    from bvs_engine.chains.device import launches

    compile_step, outcomes = launches.fused, []

    def watched(*arguments):
        outcomes.append(None)
        outcomes[-1] = launch = compile_step(*arguments)
        return launch

    monkeypatch.setattr(launches, "fused", watched)
    yield lambda iteration: monkeypatch.setattr("bvs_engine.chains.device.ensemble.FUSED_FROM", iteration)
    assert outcomes and all(outcomes)
