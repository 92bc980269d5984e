# SPDX-License-Identifier: MIT
"""Runs interop/tenants.py under a kernel that has seg6 and VRFs."""
import sys

from tests.lib.paths import BUILD, ROOT
from tests.lib.process import run

SECONDS = 1500


def test_two_tenants_fare_as_with_linux():
    guest = run(ROOT / "scripts/guest-kernel", "-t", SECONDS, "6.12", "env", f"TPI_BUILD={BUILD}",
                "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", sys.executable, "-m", "pytest",
                ROOT / "tests/interop/tenants.py", cwd=ROOT, timeout=SECONDS + 300, check=False)
    assert guest.returncode == 0, guest.stdout + guest.stderr
