# SPDX-License-Identifier: MIT
"""`tpi-lab up chain`: nftables behind End.AD, twice, with FRR and tpid."""
import os
import re
import socket
import time
from pathlib import Path

import pytest

from tests.lib.line import B
from tests.lib.process import wait_until
from tests.lib.traffic import tcp_transfer


def counted(firewall, verdict):
    return int(re.search(rf"packets (\d+) bytes \d+ {verdict}",
                         firewall.run("nft list ruleset").stdout)[1])


def passes_only(lab, label, other):
    data = os.urandom(1 << 21)
    before = counted(lab[label], "accept"), counted(lab[other], "accept")
    assert tcp_transfer(lab["a"], lab["b"], B, data) == data
    assert counted(lab[label], "accept") > before[0] and counted(lab[other], "accept") == before[1]


def wait_for_chain(lab, sid):
    """Returns when the headend had it."""
    wait_until(lambda: sid in lab["n1"].tpictl("policy show").stdout, f"a path by {sid}",
               interval=0.1)
    moved = time.monotonic()
    wait_until(lambda: lab["a"].pings(B, wait=1), "the path to work")
    return moved


def test_the_chain_filters_and_follows_the_firewall_that_works(lab):
    lab.up("chain")
    log = Path("/run/tpi-lab", lab.prefix, "n2/tpid.log")
    passes_only(lab, "f2", "f3")
    listener, client = (lab[host].socket(kind=socket.SOCK_STREAM) for host in "ba")
    listener.bind((B, 23))
    listener.listen()
    client.settimeout(0.3)
    with pytest.raises(TimeoutError):
        client.connect((B, 23))
    assert counted(lab["f2"], "drop") > 0

    for breakage, repair, cause in (
        ("nft add table inet mute; add chain inet mute in"
         " { type filter hook input priority 0; policy drop; }", "nft delete table inet mute",
         "it does not answer"),
        ("ip link set to-n2 down", None, "its link is down"),
    ):
        said = len(log.read_text())
        start = time.monotonic()
        lab["f2"].run(breakage)
        wait_until(lambda: f"fc00:2::1 is withdrawn: {cause}" in log.read_text()[said:], cause)
        withdrawn = time.monotonic() - start
        moved = wait_for_chain(lab, "fc00:3::1") - start
        print(f"withdrawn after {withdrawn:.2f} s, and moved after {moved:.2f} s: {cause}")
        assert withdrawn < 3 and moved < 3
        passes_only(lab, "f3", "f2")
        if repair:
            lab["f2"].run(repair)
            wait_for_chain(lab, "fc00:2::1")
    assert not [name for name in lab["n2"].stats()["drops"] if name.startswith("proxy")]
