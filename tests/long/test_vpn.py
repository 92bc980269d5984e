# SPDX-License-Identifier: MIT
"""Boots guests for the VPNs. IS-IS with SRv6 needs Debian 13's FRR 10."""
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


def run_in_guest(kernel, file, *variables):
    with Process(ROOT / "scripts/guest-kernel", "-t", SECONDS, kernel, "env", f"TPI_BUILD={BUILD}",
                 "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", *variables, sys.executable, "-m", "pytest",
                 "-v", ROOT / "tests/long" / file, cwd=ROOT) as guest:
        assert guest.wait(SECONDS + 60) == 0, guest.stdout + guest.stderr
        print(guest.stdout)


@pytest.mark.parametrize("underlay", ["static", "isis", "usid"])
def test_the_vpn_lab(root, underlay):
    run_in_guest("6.12", "vpn_in_guest.py", f"TPI_UNDERLAY={underlay}",
                 *([] if underlay == "static" else frr_10()))


def test_the_how_to(root):
    run_in_guest("6.12", "vpn_howto_in_guest.py")


def test_ethernet_circuits_with_linux(root):
    run_in_guest("6.1", "ethernet_in_guest.py")
