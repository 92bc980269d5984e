# SPDX-License-Identifier: MIT
"""Misuse of the telemetry commands and of tpid is named before anything is touched."""
import pytest

from tests.lib.paths import TPID
from tests.lib.process import run, tpictl


@pytest.mark.parametrize("line, complaint", [
    ("monitor drip", '"drip"'), ("monitor --count", "needs a number"),
    ("monitor --count 0", '"0"'), ("monitor --count 1.5", '"1.5"'),
    ("trace --duration nan", '"nan"'), ("trace --duration -1", '"-1"'), ("trace now", '"now"'),
    ("altmark compare one", "two nodes"), ("altmark flush", '"flush"'),
    ("decode", "capture file"), ("decode a b", '"b"'), ("decode a --config", "needs a file"),
])
def test_tpictl(line, complaint):
    result = tpictl(line, check=False)
    assert result.returncode == 2 and complaint in result.stderr


@pytest.mark.parametrize("line, complaint", [
    ("", "--config FILE"), ("--config", "needs a value"), ("--fast", '"--fast"'),
    ("--config absent more", '"more"'),
    *((f"--config absent --listen {address}", f'"{address}"')
      for address in ("9754", "localhost:9754", "127.0.0.1:0", "127.0.0.1:65536", "::1:9754")),
    ("--config absent --listen off", "absent"),
])
def test_tpid(tmp_path, line, complaint):
    result = run(TPID, *line.split(), cwd=tmp_path, check=False)
    assert result.returncode > 0 and complaint in result.stderr
