# SPDX-License-Identifier: MIT
"""The node on virtio-net, under VLANs, and behind another tc filter, in guests."""
import sys

import pytest

from tests.lib.paths import BUILD, ROOT
from tests.lib.process import run

SECONDS = 1200


@pytest.mark.parametrize("kernel", ["6.1", "6.12"])
def test_real_hosts(kernel):
    run(ROOT / "scripts/guest-kernel", "-c", 2, "-t", SECONDS, kernel, "env", f"TPI_BUILD={BUILD}",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", sys.executable, "-m", "pytest",
        ROOT / "tests/interop/hosts_in_guest.py", cwd=ROOT, timeout=2 * SECONDS)
