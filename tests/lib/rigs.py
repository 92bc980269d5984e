# SPDX-License-Identifier: MIT
"""The two small networks that most traffic tests use. Both are a, n1, n2, n3, b in a row."""
from tests.lib.line import A4_NET, A_NET, B4_NET, B_NET, configure, line

END = "fc00:2::1"
TRANSIT = f"node id 2 source fc00:2::\nsid {END} action End\n"

INGRESS_SID, EGRESS_SID = "fc00:1::d", "fc00:3::d"
INGRESS = f"node id 1 source fc00:1::\nsid {INGRESS_SID} action End.DT46\n"
EGRESS = f"""
    node id 3 source fc00:3::
    sid fc00:3::1 action End
    sid {EGRESS_SID} action End.DT46
    policy {A4_NET} segs {INGRESS_SID}
    policy {A_NET} segs {INGRESS_SID}
"""
SEGMENTS = f"fc00:3::1,{EGRESS_SID}"
POLICIES = f"policy {B_NET} segs {SEGMENTS}\npolicy {B4_NET} segs {SEGMENTS}\n"
OVERHEAD = 40 + 8 + 2 * 16


def transit(network, **options):
    """n2 is a node with an End SID, between plain Linux routers."""
    line(network, 3, **options)
    configure({network["n2"]: TRANSIT})
    return network


def tunnel_routes(network):
    """What a node sends itself needs a route, even if a policy then steers it."""
    network["n1"].ip(f"route add {B4_NET} via inet6 fd00:1:2::2")
    network["n3"].ip(f"route add {A4_NET} via inet6 fd00:2:3::2")


def apply_tunnel(network):
    network["n1"].apply(INGRESS + POLICIES)
    network["n3"].apply(EGRESS)


def tunnel(network, **options):
    """n1 and n3 carry IPv4 and IPv6 between the hosts, across n2, a plain Linux router."""
    line(network, 3, **options)
    tunnel_routes(network)
    network["n1"].tpictl("attach to-a to-n2")
    network["n3"].tpictl("attach to-n2 to-b")
    apply_tunnel(network)
    return network
