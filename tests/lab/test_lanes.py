# SPDX-License-Identifier: MIT
"""Tests that run in lanes fail, are selected and are cleaned up like any others."""
import signal
import sys

from tests.lib.paths import ROOT
from tests.lib.process import Process, wait_until

SAMPLE = """
import contextlib, pathlib, threading, pytest
from tests.lib.process import wait_until

together = threading.Barrier(2)

@contextlib.contextmanager
def make(name):
    assert name != "broken"
    path = pathlib.Path(__file__).with_name(name + ".lane")
    path.touch()
    yield path
    path.unlink()

pytestmark = [pytest.mark.parametrize("lane", ["broken", "one", "two"]),
              pytest.mark.lanes(argument="lane", make=make)]

def test_first_passes(lane):
    together.wait(timeout=20)
    assert lane.stem == "one"

def test_endless(lane):
    wait_until(lambda: False, timeout=600)
"""


def start_sample(folder, selection):
    (folder / "test_sample.py").write_text(SAMPLE)
    (folder / "conftest.py").write_text("from tests.conftest import *")
    return Process(sys.executable, "-m", "pytest", "-k", selection, cwd=folder,
                   env={"PYTHONPATH": str(ROOT)})


def test_each_outcome_is_reported(root, tmp_path):
    with start_sample(tmp_path, "first_passes") as sample:
        assert sample.wait() == 1
        assert sample.stdout.endswith("1 passed, 2 failed, 0 skipped\n")
    assert not list(tmp_path.glob("*.lane"))


def test_a_signal_unwinds_every_lane(root, tmp_path):
    with start_sample(tmp_path, "endless") as sample:
        wait_until(lambda: "test_sample.py F" in sample.stdout, "the broken lane's report")
        wait_until(lambda: len(list(tmp_path.glob("*.lane"))) == 2, "both lanes")
        sample.send_signal(signal.SIGTERM)
        sample.wait()
    assert not list(tmp_path.glob("*.lane"))
