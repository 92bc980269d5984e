# SPDX-License-Identifier: MIT
"""Boots guests for the VPN lab. IS-IS with SRv6 needs Debian 13's FRR 10."""
import os
import shlex
import sys
from pathlib import Path

import pytest

from tests.lib.paths import BUILD, ROOT
from tests.lib.process import Process, run

SECONDS = 3000
DEBIAN_ROOT = ROOT / "scripts/debian-root"
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "srv6-tpi/roots")


def frr_10():
    """The guest cannot write to the cache, so it gets one of its own, for the lock."""
    run(DEBIAN_ROOT, "-p", "frr", "trixie", timeout=1200)
    root = Path(os.environ.get("TPI_ROOT_CACHE", CACHE), "trixie")
    enter = [DEBIAN_ROOT, "-r", root, "-w", "/run/tpi-lab", "trixie"]
    return ["TPI_ROOT_CACHE=/run/roots", f"TPI_LAB_FRR={shlex.join(map(str, enter))}"]


@pytest.mark.parametrize("underlay, file", [("static", "long/vpn_in_guest.py"),
                                            ("usid", "interop/offload_in_guest.py")])
def test_the_vpn_lab(root, underlay, file):
    with Process(ROOT / "scripts/guest-kernel", "-t", SECONDS, "6.12", "env", f"TPI_BUILD={BUILD}",
                 "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", f"TPI_UNDERLAY={underlay}",
                 *([] if underlay == "static" else frr_10()), sys.executable, "-m", "pytest", "-v",
                 ROOT / "tests" / file, cwd=ROOT) as guest:
        assert guest.wait(SECONDS + 60) == 0, guest.stdout + guest.stderr
        print(guest.stdout)
