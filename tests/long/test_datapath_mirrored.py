# SPDX-License-Identifier: MIT
"""The packet-in, packet-out tests once more, with tpid's mirror in place of the fallback."""
import sys

from tests.lib.paths import ROOT
from tests.lib.process import run


def test_every_packet_fares_the_same_with_the_mirror(root):
    result = run("env", "TPI_DATAPATH_MIRRORED=1", sys.executable, "-m", "pytest", "-q",
                 "tests/datapath", cwd=ROOT, timeout=900, check=False)
    assert result.returncode == 0, result.stdout
