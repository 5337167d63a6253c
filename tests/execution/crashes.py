"""Kill a stored run again and again, and carry it on each time.

This runs in a process of its own, which forks each victim so that none has to load the compiled code again.
"""

import itertools
import os
import random
import resource
import signal
import sys
import threading
import time
import traceback

import numpy as np
import pandas as pd

import bvs_engine
from bvs_engine.chains.ensemble import Pacer
from bvs_engine.data import make_dataset
from bvs_engine.errors import StoreError
from bvs_engine.execution.background import Throttle
from bvs_engine.storage import folder as folders
from tests.families.cases import ordinal_data, survival_data
from tests.harness import assert_same_result, correlated_data

BLOCK = 137
_FILE_EVENTS = ("open", "os.rename", "os.remove")


def data_of(family):
    if make := {"cox": survival_data, "ordinal": ordinal_data}.get(family):
        return make(p=10)
    base = correlated_data(p=10)
    responses = {"binomial": base.y > 3, "negbin": np.round(base.y**2)}
    return make_dataset(base.X, responses.get(family, base.y), family=family)


def _die():
    os.kill(os.getpid(), signal.SIGKILL)


def before_file_operation(number, folder):
    counter = itertools.count()

    def hook(event, arguments):
        if event in _FILE_EVENTS and str(folder) in str(arguments[0]) and next(counter) == number:
            _die()

    sys.addaudithook(hook)


def in_mid_write(size, _folder):
    """The kernel ends the process, as abruptly as SIGKILL, when a file reaches this size."""
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def after_seconds(seconds, _folder):
    timer = threading.Timer(seconds, _die)
    timer.daemon = True
    timer.start()


def _carry_on(dataset, settings, folder):
    """What the user would do."""
    try:
        return bvs_engine.resume(folder)
    except StoreError as error:
        assert "cut short before its data" in str(error) or "is not a stored run" in str(error), error
        return bvs_engine.fit(dataset, out=folder, **settings)


def _killed(doom, when, dataset, settings, folder):
    if pid := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        assert status <= 0, "The victim failed by itself."
        return status < 0
    try:
        Throttle.due = True
        Pacer.advance = lambda _, ensemble, goal: ensemble.advance_to(min(ensemble.iteration + BLOCK, goal)) or 1e-3
        doom(when, folder)
        _carry_on(dataset, settings, folder)
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def _check_end(dataset, settings, folder, expected):
    _carry_on(dataset, settings, folder)
    assert_same_result(bvs_engine.load(folder), expected)
    header = folders.RunFolder(folder).header()
    assert (header["status"], header["iterations"]) == ("finished", expected.iterations)
    written = pd.read_csv(folder / "summary.csv", float_precision="round_trip")
    np.testing.assert_array_equal(written.pip, expected.summary.pip)


def _unbroken(family, settings):
    dataset = data_of(family)
    expected = bvs_engine.fit(dataset, store=False, **settings)
    while any(thread.name.startswith("bvs-") for thread in threading.enumerate()):
        time.sleep(0.01)
    return dataset, expected


def kill_at_random(family, settings, folder, rounds):
    """Returns how many of the kills fell between the first stored draw and the last."""
    (dataset, expected), rng, midway = _unbroken(family, settings), random.Random(0), 0
    for number in range(rounds):
        path = folder / str(number)
        for doom, when in [
            (before_file_operation, rng.randrange(22, 32)),
            (in_mid_write, rng.randrange(3000, (12 + 20 * number) * 1000)),
            (after_seconds, rng.uniform(0.01, 0.2)),
            (before_file_operation, rng.randrange(5, 30)),
        ]:
            if _killed(doom, when, dataset, settings, path):
                midway += 0 < folders.RunFolder(path).read_record().iteration < expected.iterations_done
        _check_end(dataset, settings, path, expected)
    return midway


def kill_before_every_file_operation(settings, folder):
    """With X in a file of its own. Returns how many operations the run has."""
    large, folders.LARGE_BYTES = folders.LARGE_BYTES, 1000
    try:
        dataset, expected = _unbroken("gaussian", settings)
        for number in itertools.count():
            path = folder / str(number)
            if not _killed(before_file_operation, number, dataset, settings, path):
                return number
            _check_end(dataset, settings, path, expected)
    finally:
        folders.LARGE_BYTES = large
