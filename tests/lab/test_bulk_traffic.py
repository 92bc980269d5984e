# SPDX-License-Identifier: MIT
"""Bulk TCP and UDP arrive intact with every offload on, forwarded or sent by the node itself."""
import random
import socket

import pytest

from tests.lib import rigs
from tests.lib.frames import Capture, enlarge_receive_buffer
from tests.lib.line import B, B4, B4_NET, B_NET, line, veths
from tests.lib.stats import Tally
from tests.lib.traffic import family, tcp_transfer

UDP_SEGMENT = 103
DATA = random.Random(1).randbytes(4 << 20)

both_versions = pytest.mark.parametrize("address", [B, B4], ids=["IPv6", "IPv4"])
both_senders = pytest.mark.parametrize("sender", ["a", "n1"], ids=["forwarded", "local"])


def put_on_bridge(node, dev):
    """Gives a veth's name, addresses and routes to a bridge over it. That has no native XDP."""
    addresses = node.ip_json(f"address show dev {dev} scope global")[0]["addr_info"]
    routes = node.ip_json(f"-6 route show dev {dev} proto boot")
    node.ip(f"address flush dev {dev}", f"link set {dev} down", f"link set {dev} name port-{dev}",
            f"link add {dev} up type bridge mcast_snooping 0",
            f"link set port-{dev} master {dev} up",
            *(f"address add {a['local']}/{a['prefixlen']} dev {dev}" for a in addresses if a),
            *(f"route add {route['dst']} via {route['gateway']}" for route in routes))
    node.wait_for_link(dev)


def generic(network):
    line(network, 3)
    for node in (network["n1"], network["n3"]):
        devices = veths(node)
        for dev in devices:
            put_on_bridge(node, dev)
        assert "generic" in node.tpictl("attach", *devices).stderr
    rigs.tunnel_routes(network)
    rigs.apply_tunnel(network)


def sixteen_segments(network):
    """The header is longer than the room that XDP has before a frame."""
    rigs.tunnel(network)
    segments = [f"fc00:{3 - n % 2}::{n + 1:x}:0" for n in range(15)] + [rigs.EGRESS_SID]
    network["n2"].ip(*(f"address add {sid}/128 dev lo" for sid in segments[1:15:2]))
    for scope in ("all", "to-n3"):
        network["n2"].sysctl(f"ipv6/conf/{scope}/seg6_enabled", 1)
    network["n3"].apply(rigs.EGRESS + "".join(f"sid {sid} action End\n" for sid in segments[::2]))
    network["n1"].apply(rigs.INGRESS + "".join(f"policy {prefix} segs {','.join(segments)}\n"
                                               for prefix in (B_NET, B4_NET)))


# How to build each network, and the UDP payload that its hosts send.
NETWORKS = {
    "native": (rigs.tunnel, 1452),
    "MTU 9000": (lambda network: rigs.tunnel(network, mtu=9000, core_mtu=9200), 8952),
    "no room for the SRH": (lambda network: rigs.tunnel(network, core_mtu=1500), 1300),
    "no redirects": (lambda network: rigs.tunnel(network, gro=False), 1452),
    "generic XDP": (generic, 1452),
    "16 segments": (sixteen_segments, 1452),
}


@pytest.fixture(scope="module", params=NETWORKS)
def tunnel(request, new_network):
    build, payload = NETWORKS[request.param]
    network = new_network()
    build(network)
    network.payload = payload
    # A veth vouches for every checksum. With rx off, the receiver checks finished ones itself.
    network["b"].run("ethtool -K to-n3 rx off")
    features = network["a"].run("ethtool -k to-n1").stdout
    assert "tx-checksumming: on" in features and "generic-segmentation-offload: on" in features
    assert network["a"].pings(B) and network["a"].pings(B4)
    return network


def checksum_errors(host):
    counters = host.run("nstat --ignore --noupdate --zeros *CsumErrors").stdout.splitlines()[1:]
    assert counters
    return sum(int(row.split()[1]) for row in counters)


@both_versions
@both_senders
def test_tcp(tunnel, sender, address):
    with Capture(tunnel["n2"], "to-n1") as core:
        arrived = tcp_transfer(tunnel[sender], tunnel["b"], address, DATA, timeout=15)
        large = core.drain(lambda frame: len(frame) > 1000)
    assert len(arrived) == len(DATA) and arrived == DATA
    assert large and all(frame[20] == 43 for frame in large), "data went round the policy"
    assert checksum_errors(tunnel["b"]) == 0


@both_versions
@both_senders
def test_udp_batches(tunnel, sender, address):
    size, batch = tunnel.payload, 6
    receiver, client = tunnel["b"].socket(family(address)), tunnel[sender].socket(family(address))
    enlarge_receive_buffer(receiver)
    receiver.bind((address, 0))
    receiver.settimeout(5)
    client.setsockopt(socket.SOL_UDP, UDP_SEGMENT, size)
    tallies = [Tally(tunnel["n1"]), Tally(tunnel["n3"])]
    with Capture(tunnel["n2"], "to-n1") as core:
        for start in range(0, 50 * batch * size, batch * size):
            client.sendto(DATA[start:start + batch * size], receiver.getsockname())
            assert sorted(receiver.recv(1 << 16) for _ in range(batch)) == sorted(
                DATA[at:at + size] for at in range(start, start + batch * size, size))
        assert core.next(lambda frame: len(frame) > size)[20] == 43
    assert [tally.drops for tally in tallies] == [{}, {}]
