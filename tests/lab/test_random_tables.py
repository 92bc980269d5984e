# SPDX-License-Identifier: MIT
"""In random tables that keep changing, the node takes the next hop that the kernel would."""
import os

import pytest

from tests.lib.tables import follow_random_changes

SEEDS = range(int(os.environ.get("TABLE_SEEDS", 1)))
ROUNDS = 15


@pytest.mark.parametrize("seed", SEEDS)
def test_routes_and_nexthop_objects(mode, fan, seed):
    """In the mode that is not compatible, a route's message names only its next hop's id."""
    fan.node.sysctl("ipv4/nexthop_compat_mode", seed % 2)
    before = fan.fib_lookups()
    taken = follow_random_changes(fan, seed, unusual=False, rounds=ROUNDS)
    if mode == "tpid":
        assert fan.fib_lookups() - before < taken.total() / 2, "the kernel gave most answers"


@pytest.mark.parametrize("seed", SEEDS)
def test_with_rules_and_source_routes(mode, fan, seed):
    fan.node.sysctl("ipv4/nexthop_compat_mode", 1 - seed % 2)
    follow_random_changes(fan, 1000 + seed, unusual=True, rounds=ROUNDS)
