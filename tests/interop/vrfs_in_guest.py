# SPDX-License-Identifier: MIT
"""Random tables that belong to VRFs. tests/long/test_vrf_tables.py runs this in QEMU."""
import pytest

from tests.lib.fan import LINKS, MODES, Fan
from tests.lib.tables import TABLES, follow_random_changes


@pytest.fixture(scope="module")
def fan(module_network):
    """Each table has a VRF with one link, and its routes also lead out of the other links."""
    made = Fan(module_network)
    for table, link in zip(TABLES, LINKS[2:]):
        made.node.ip(f"link add vrf{table} up type vrf table {table}",
                     f"link set {link} master vrf{table}")
    return made


@pytest.mark.parametrize("unusual", [False, True], ids=["plain", "with rules"])
@pytest.mark.parametrize("mode", MODES)
def test_random_vrfs(fan, mode, unusual):
    fan.reset()
    with fan.in_mode(mode):
        follow_random_changes(fan, 2000 + unusual, unusual, rounds=10, patience=30)
