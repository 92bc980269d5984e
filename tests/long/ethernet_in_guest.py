# SPDX-License-Identifier: MIT
"""Ethernet circuits between Linux at n1 and the data plane at n2. test_vpn.py runs it in QEMU.

The hosts a and b have the VLANs 7 and 8. At n2 only VLAN 8 has a device.
"""
import signal
import socket

import pytest

from tests.lib.daemon import Daemon
from tests.lib.frames import Capture, send_frames
from tests.lib.line import A, A4, A4_NET, A_NET, B, B4, B4_NET, B_NET, line
from tests.lib.offload import offloaded, wait_for_route
from tests.lib.process import wait_until
from tests.lib.stats import Tally
from tests.lib.traffic import tcp_transfer

LINUX_END, LINUX_DX2, END, DX2 = "fc00:1::1", "fc00:1::e2", "fc00:2::1", "fc00:2::e2"
NODE = f"node source fc00:2::\nsid {END} action End flavors tpi\n"
MARK, SECRET = b"a circuit's frame", "a shared secret\n"
HERE, THERE = bytes.fromhex("02aa00000001"), bytes.fromhex("02bb00000002")
NOT_IP = b"\xff" * 6 + HERE + b"\x88\xb5" + MARK.rjust(46)


def ip_frame(to, source, destination):
    """A packet of an experimental protocol, with a hop limit of 9."""
    if ":" in source:
        addresses = b"".join(socket.inet_pton(socket.AF_INET6, a) for a in (source, destination))
        return to + HERE + bytes.fromhex("86dd 60000000 0020 fd 09") + addresses + MARK.rjust(32)
    header = bytes.fromhex("4500 0034 0000 4000 09 fd 0000")
    header += socket.inet_aton(source) + socket.inet_aton(destination)
    checksum = (-int.from_bytes(header, "big") % 0xffff).to_bytes(2, "big")
    return to + HERE + b"\x08\x00" + header[:10] + checksum + header[12:] + MARK.rjust(32)


def mac(namespace, dev):
    return bytes.fromhex(namespace.mac(dev).replace(":", ""))


def marked(frame):
    return frame.endswith(MARK)


def cross(frames, source, source_dev, sink, sink_dev):
    """What arrives of each frame. A VLAN's device adds its tag, and shows a frame without it."""
    with Capture(sink, sink_dev) as capture:
        return [send_frames(source, source_dev, frame) or capture.next(marked) for frame in frames]


@pytest.fixture(scope="module")
def net(module_network):
    a, n1, n2, b = line(module_network, 2)
    for namespace, port, vlans in ((a, "to-n1", (7, 8)), (n1, "to-a", (7,)),
                                   (n2, "to-b", (8,)), (b, "to-n2", (7, 8))):
        namespace.run(f"ethtool -K {port} rxvlan off txvlan off tx off")
        namespace.ip(*(f"link add link {port} name v{vid} up type vlan id {vid}" for vid in vlans))
    n1.run("ethtool -K to-a gro off")  # Linux cannot take a batch of frames apart again
    n1.ip("sr tunsrc set fc00:1::", f"route add {LINUX_END} encap seg6local action End dev to-a",
          f"route add {LINUX_DX2} encap seg6local action End.DX2 oif to-a dev to-a")
    n2.tpictl("attach to-n1 to-b", timeout=600)
    assert a.pings(B, wait=30)
    return module_network


def linux_encapsulates(net, segments, mode="l2encap"):
    net["n1"].ip(*(f"route replace {prefix} encap seg6 mode {mode} segs {segments} dev to-n2"
                   for prefix in (B_NET, B4_NET)))
    return [ip_frame(mac(net["n1"], "to-a"), *ends) for ends in ((A, B), (A4, B4))]


@pytest.mark.parametrize("segments, mode", [(DX2, "l2encap"), (DX2, "l2encap.red"),
                                            (f"{END},{DX2}", "l2encap")])
@pytest.mark.parametrize("dev, arrival", [("to-b", "to-n2"), ("v8", "v8")])
def test_linux_feeds_our_end_dx2(net, segments, mode, dev, arrival):
    net["n2"].apply(f"{NODE}sid {DX2} action End.DX2 dev {dev}")
    frames = linux_encapsulates(net, segments, mode)
    for departure in ("to-n1", "v7"):
        assert cross(frames, net["a"], departure, net["b"], arrival) == frames


def test_our_end_dx2_verifies_linuxs_hmac_tlv(net):
    net["n1"].run("setsid ip sr hmac set 7 sha256", input=SECRET)
    frames = linux_encapsulates(net, f"{DX2} hmac 7")
    config = (f"{NODE}sid {DX2} action End.DX2 dev to-b require hmac\n"
              "hmac 7 secret-file {} compat linux")
    net["n2"].apply(config.format(net["n2"].write("right", SECRET)))
    assert cross(frames, net["a"], "to-n1", net["b"], "to-n2") == frames
    net["n2"].apply(config.format(net["n2"].write("wrong", "another secret\n")))
    tally = Tally(net["n2"])
    send_frames(net["a"], "to-n1", *frames)
    tally.wait_for_drops({"hmac-mismatch": 2})


@pytest.mark.parametrize("tunnel, tlvs", [
    (LINUX_DX2, {}), (f"{LINUX_DX2} mode encap.red", {}),
    (f"{LINUX_END},{END},{LINUX_DX2} tlv raw 200 010203 at {END} tlv raw 201 04 at {LINUX_DX2}",
     {"200": 6})])
def test_our_policies_feed_linuxs_end_dx2(net, tunnel, tlvs):
    """The port's circuit keeps VLAN 7's tag, and that of VLAN 8's device loses its own."""
    net["n2"].apply(f"{NODE}policy l2 dev to-b segs {tunnel}\npolicy l2 dev v8 segs {tunnel}")
    frames = [NOT_IP, ip_frame(THERE, B, A), ip_frame(THERE, B4, A4)]
    tally = Tally(net["n2"])
    with Capture(net["a"], "v7") as vlan_7, Capture(net["a"], "v8") as vlan_8:
        for departure in ("to-n2", "v8"):
            assert cross(frames, net["b"], departure, net["a"], "to-n1") == frames
        assert vlan_7.drain(marked) == vlan_8.drain(marked) == []
    assert tally.tlvs.keys() == tlvs.keys() and tally.tlvs.get("200", 0) >= tlvs.get("200", 0)
    assert cross(frames, net["b"], "v7", net["a"], "v7") == frames


def test_bulk_tcp_crosses_a_circuit(net):
    """Linux takes only frames for its own MAC address, so b gets that one too."""
    a, n1, n2, b = (net[label] for label in ("a", "n1", "n2", "b"))
    n2.apply(f"{NODE}sid {DX2} action End.DX2 dev to-b\npolicy l2 dev to-b segs {LINUX_DX2}")
    linux_encapsulates(net, DX2)
    b.ip(f"link set to-n2 address {n1.mac('to-a')}",
         *(f"neighbour replace {gateway} lladdr {a.mac('to-n1')} dev to-n2"
           for gateway in ("2001:db8:b::1", "198.51.100.1")))
    data = bytes(range(251)) * 1000
    for source, sink, address in ((a, b, B), (b, a, A4)):
        assert tcp_transfer(source, sink, address, data, timeout=120) == data


def test_offloaded_routes_do_what_the_kernels_do(net):
    a, n2, b = net["a"], net["n2"], net["b"]
    n2.ip(f"route add {DX2} encap seg6local action End.DX2 oif to-b dev to-b",
          "route add fc00:2::e8 encap seg6local action End.DX2 oif v8 dev to-b",
          f"route replace {A_NET} encap seg6 mode l2encap segs {LINUX_DX2} dev to-n1",
          f"route replace {A4_NET} encap seg6 mode l2encap.red segs {LINUX_DX2} dev to-n1")
    back = [ip_frame(mac(n2, "to-b"), *ends) for ends in ((B, A), (B4, A4))]
    routes = (f"{DX2}/128", "fc00:2::e8/128", A_NET, A4_NET)

    def check():
        for sid, arrival in ((DX2, "to-n2"), ("fc00:2::e8", "v8")):
            frames = linux_encapsulates(net, sid)
            assert cross(frames, a, "to-n1", b, arrival) == frames
        with Capture(a, "v8") as tagged:
            for departure in ("to-n2", "v8"):
                assert cross(back, b, departure, a, "to-n1") == back
            assert tagged.drain(marked) == []

    def is_all_ours():
        before = offloaded(n2)
        check()
        after = offloaded(n2)
        return all(after[route]["packets"] - before[route]["packets"] == 2 for route in routes)

    daemon = Daemon(n2, "offload srv6", patience=300)
    for route in routes:
        wait_for_route(n2, route, timeout=60, state="offloaded")
    wait_until(is_all_ours, "a round in which tpid keeps its lease", timeout=60)
    daemon.process.stop(signal.SIGKILL)
    wait_until(lambda: n2.stats()["mirror"]["state"] == "off", "the lease to end")
    check()
