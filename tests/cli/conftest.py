# SPDX-License-Identifier: MIT
"""Fixtures that several tests of the commands share."""
import pytest

from tests.lib.frames import write_pcap
from tests.lib.process import tpictl


@pytest.fixture
def path(tmp_path):
    """Runs `tpictl path` from router n1, on a capture of the frames."""
    def compute(frames, words):
        """The statement, or the reason why there is none."""
        result = tpictl("path", words, "from n1 capture", write_pcap(tmp_path / "net.pcap", frames),
                        check=False)
        assert (result.returncode == 0) == bool(result.stdout)
        return (result.stdout or result.stderr.removeprefix("tpictl: ")).strip()
    return compute
