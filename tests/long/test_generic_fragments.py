# SPDX-License-Identifier: MIT
"""Under generic XDP, which also sees the clones that tc makes, fragments work as well."""
from tests.lib import rigs
from tests.lib.icmp import arrives
from tests.lib.line import B, B4
from tests.lib.rigs import INGRESS, POLICIES


def test_generic_xdp_fragments_and_reassembles(network):
    rigs.tunnel(network, core_mtu=1500)
    network["n1"].tpictl("attach --generic to-a to-n2")
    network["n3"].tpictl("attach --generic to-n2 to-b")
    network["n1"].apply(f"{INGRESS}link to-a external\n" + POLICIES.replace("\n", " mtu 1300\n"))
    assert arrives(network["a"], network["b"], B, 1280)
    assert arrives(network["a"], network["b"], B4, 1500, df=False)
