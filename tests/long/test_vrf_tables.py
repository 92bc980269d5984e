# SPDX-License-Identifier: MIT
"""The random tables of tests/lab/test_random_tables.py, under kernels that have VRFs."""
import sys

import pytest

from tests.lib.paths import BUILD, ROOT
from tests.lib.process import run

SECONDS = 1200


@pytest.mark.parametrize("kernel", ["6.1", "6.12"])
def test_random_vrfs(kernel):
    run(ROOT / "scripts/guest-kernel", "-t", SECONDS, kernel, "env", f"TPI_BUILD={BUILD}",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", sys.executable, "-m", "pytest",
        ROOT / "tests/interop/vrfs_in_guest.py", cwd=ROOT, timeout=2 * SECONDS)
