# SPDX-License-Identifier: MIT
"""What needs a kernel with seg6, VLANs, VRFs and freplace. test_guests.py runs it in QEMU.

Loading the data plane is slow there, so one node serves every test: n2, between the Linux routers
n1 and n3. Each test brings its own configuration.
"""
import itertools
import os
from pathlib import Path

import pytest

from tests.lib.frames import Capture
from tests.lib.line import B, B4, B4_NET, B_NET, line
from tests.lib.paths import TPICTL
from tests.lib.process import run
from tests.lib.stats import Tally
from tests.lib.traffic import UdpStream, delivers, tcp_transfer

KERNEL = tuple(int(part) for part in os.uname().release.split(".")[:2])
LINUX_END, LINUX_DT6, LINUX_DX4 = "fc00:3::1", "fc00:3::d6", "fc00:3::d4"
TABLE_SID = "fc00:2::200 action End.DT6 table 200"
DISPATCHER = "/usr/lib/x86_64-linux-gnu/bpf/xdp-dispatcher.o"
SECRET = "a shared secret"
NODE = """
    node id 2 source fc00:2::
    sid fc00:2::1 action End flavors tpi
    sid fc00:2::d action End.DT46 flavors tpi
"""


@pytest.fixture(scope="module")
def net(module_network):
    a, n1, n2, n3, b = line(module_network, 3)
    n1.ip("sr tunsrc set fc00:1::")
    n2.ip(f"route add {B4_NET} via inet6 fd00:2:3::3")
    n3.ip(f"route add {LINUX_END} encap seg6local action End dev to-b",
          f"route add {LINUX_DT6} encap seg6local action End.DT6 table main dev to-b",
          f"route add {LINUX_DX4} encap seg6local action End.DX4 nh4 {B4} dev to-b")
    # Linux 6.1 does not tell whether a veth takes redirects, except by a program at its peer.
    n3.ip(f"link set dev to-n2 xdp obj {DISPATCHER} program xdp_pass")
    n2.tpictl("attach to-n1 to-n3", timeout=400)
    assert a.pings(B)
    return module_network


@pytest.fixture
def steer(net):
    """steer(...) makes Linux at n1 the headend. Until then n1 routes plainly to n2."""
    net["n1"].ip(f"route replace {B_NET} via fd00:1:2::2",
                 f"route replace {B4_NET} via inet6 fd00:1:2::2")

    def install(segments, mode="encap"):
        net["n1"].ip(*(f"route replace {prefix} encap seg6 mode {mode} segs {segments} dev to-n2"
                       for prefix in (B_NET, B4_NET)))
    return install


def crosses(net, address=B):
    return delivers(net["a"], net["b"], address)


def datagram(frame):
    return frame.endswith(b"....")


def has_srh(frame):
    return datagram(frame) and frame[20] == 43


@pytest.mark.parametrize("mode", ["encap", "encap.red"])
def test_linux_feeds_our_end(net, steer, mode):
    net["n2"].apply(NODE)
    for address, last in ((B, LINUX_DT6), (B4, LINUX_DX4)):
        steer(f"fc00:2::1,{last}", mode)
        assert crosses(net, address)


@pytest.mark.parametrize("segments, mode", [("fc00:2::d", "encap"), ("fc00:2::d", "encap.red"),
                                            ("fc00:2::1,fc00:2::d", "encap")])
def test_linux_feeds_our_decapsulation(net, steer, segments, mode):
    net["n2"].apply(NODE)
    steer(segments, mode)
    assert crosses(net, B) and crosses(net, B4)


@pytest.mark.parametrize("mode", ["encap", "encap.red"])
def test_we_feed_linuxs_end_and_decapsulation(net, steer, mode):
    net["n2"].apply(f"""{NODE}
        policy {B_NET} segs {LINUX_END},{LINUX_DT6} mode {mode}
        policy {B4_NET} segs {LINUX_END},{LINUX_DX4} mode {mode}""")
    with Capture(net["n3"], "to-n2") as capture:
        assert crosses(net, B) and crosses(net, B4)
        capture.take(10, has_srh)


def test_bulk_tcp_crosses_our_headend(net, steer):
    net["n2"].apply(f"{NODE}policy {B_NET} segs {LINUX_END},{LINUX_DT6}")
    data = bytes(range(251)) * 2000
    for sender in ("a", "n2"):
        assert tcp_transfer(net[sender], net["b"], B, data) == data


def test_linuxs_end_forwards_tpi_packets(net, steer):
    """The TLVs need padding, and pass Linux twice: before our SID processes one, and after."""
    net["n2"].apply(f"""{NODE}
        policy {B_NET} segs {LINUX_END},fc00:2::1,{LINUX_END},{LINUX_DT6} \\
            tlv raw 200 010203 at fc00:2::1 tlv raw 201 0405 at {LINUX_DT6}""")
    tally = Tally(net["n2"])
    assert crosses(net)
    assert tally.tlvs == {"200": 5}


@pytest.fixture(scope="module")
def keys(net):
    """Files with the secret that Linux has as key 7, and with another."""
    for label in ("n1", "n3"):
        net[label].run("setsid ip sr hmac set 7 sha256", input=f"{SECRET}\n")
    return net["n2"].write("right", f"{SECRET}\n"), net["n2"].write("wrong", "another secret\n")


def test_we_verify_linuxs_hmac(net, steer, keys):
    config = f"{NODE}sid fc00:2::7 action End require hmac\nhmac 7 secret-file {{}} compat linux"
    steer(f"fc00:2::7,{LINUX_DT6} hmac 7")
    net["n2"].apply(config.format(keys[0]))
    assert crosses(net)

    net["n2"].apply(config.format(keys[1]))
    tally, stream = Tally(net["n2"]), UdpStream(net["a"], net["b"], B)
    stream.send(3)
    tally.wait_for_drops({"hmac-mismatch": 3})
    assert stream.received == []


def test_linux_verifies_our_hmac(net, steer, keys):
    config = f"""{NODE}
        hmac 7 secret-file {{}} compat linux
        policy {B_NET} segs {LINUX_END},{LINUX_DT6} tlv hmac 7 at {LINUX_END}"""
    net["n3"].sysctl("ipv6/conf/to-n2/seg6_require_hmac", 1)
    try:
        net["n2"].apply(config.format(keys[1]))
        with Capture(net["n3"], "to-n2") as capture:
            refused = UdpStream(net["a"], net["b"], B).send(3)
            capture.take(3, has_srh)
        net["n2"].apply(config.format(keys[0]))
        assert crosses(net)
        assert refused.received == []
    finally:
        net["n3"].sysctl("ipv6/conf/to-n2/seg6_require_hmac", 0)


def test_a_tunnel_route_of_the_kernels_costs_one_hop(net, steer):
    """After End, the next segment's route is the kernel's own headend, which XDP cannot follow."""
    net["n2"].apply(NODE)
    net["n2"].ip(f"route add fc00:3::e6 encap seg6 mode inline segs {LINUX_END} dev to-n3")
    net["n3"].ip("route add fc00:3::e6 encap seg6local action End dev to-b")
    hop_limits = []
    for following in (LINUX_END, "fc00:3::e6"):
        steer(f"fc00:2::1,{following},{LINUX_DT6}")
        with Capture(net["n3"], "to-n2") as capture:
            UdpStream(net["a"], net["b"], B).send()
            hop_limits.append(capture.next(has_srh)[21])
    assert hop_limits[0] == hop_limits[1]


_vlans = itertools.count(10)


def vlan(net, label, master=""):
    """A new VLAN between n2 and a neighbour. Returns its VID: the ends are fd00:VID::2 and ::9."""
    vid = next(_vlans)
    for here, there, host, options in (("n2", label, 2, master), (label, "n2", 9, "")):
        net[here].run(f"ethtool -K to-{there} rxvlan off txvlan off")
        net[here].ip(f"link add link to-{there} name v{vid} {options} up type vlan id {vid}",
                     f"address add fd00:{vid}::{host}/64 dev v{vid}")
    return vid


@pytest.mark.parametrize("tagged_in, tagged_out", [(True, True), (True, False), (False, True)])
def test_vlans(net, steer, tagged_in, tagged_out):
    sid, last = f"fc00:2:{tagged_in:d}::81", f"fc00:3:{tagged_out:d}:{tagged_in:d}::d6"
    arrival = "to-n2"
    if tagged_in:
        net["n1"].ip(f"route replace {sid} via fd00:{vlan(net, 'n1')}::2")
    if tagged_out:
        vid = vlan(net, "n3")
        net["n2"].ip(f"route add {last} via fd00:{vid}::9")
        arrival = f"v{vid}"
    net["n3"].ip(f"route add {last} encap seg6local action End.DT6 table main dev to-b")
    net["n2"].apply(f"{NODE}sid {sid} action End")
    steer(f"{sid},{last}")
    with Capture(net["n3"], arrival) as capture:
        assert crosses(net)
        tally = Tally(net["n2"])
        assert delivers(net["a"], net["b"], B, count=20)
        capture.take(25, has_srh)
    assert tally.count("redirected") >= 10


def test_a_policy_can_name_a_vlan(net, steer):
    vid = vlan(net, "n1")
    net["n2"].apply(f"{NODE}policy {B_NET} dev v{vid} segs {LINUX_END},{LINUX_DT6}")
    with Capture(net["n3"], "to-n2") as capture:
        assert crosses(net)
        assert capture.drain(has_srh) == []
        net["n1"].ip(f"route replace {B_NET} via fd00:{vid}::2")
        assert crosses(net)
        capture.take(5, has_srh)


def test_decapsulation_into_a_vrf(net, steer):
    net["n2"].ip("link add red up type vrf table 100")
    vid = vlan(net, "n3", "master red")
    net["n2"].ip(f"route add {B_NET} via fd00:{vid}::9 vrf red",
                 f"route add {B4_NET} via inet6 fd00:{vid}::9 dev v{vid} vrf red")
    net["n2"].apply(f"{NODE}sid fc00:2::100 action End.DT46 table 100")
    steer("fc00:2::100")
    with Capture(net["n3"], f"v{vid}") as capture:
        assert crosses(net, B) and crosses(net, B4)
        capture.take(10, datagram)


def test_a_newer_kernels_feature_is_refused_by_name(net):
    """Debian's 6.1 has the feature as a backport. With its BTF hidden, only its version tells."""
    net["n2"].apply(NODE)
    with net["n2"].entered():
        result = run("unshare", "--mount", "sh", "-c",
                     f'mount -t tmpfs none /sys/kernel/btf && "$0" sid add {TABLE_SID}', TPICTL,
                     check=False)
    refused = KERNEL < (6, 5)
    assert result.returncode == refused, result.stderr
    assert ("table 200" in result.stderr and "Linux 6.5" in result.stderr) == refused
    assert ("table 200" in net["n2"].tpictl("showconf").stdout) != refused


def test_a_table_without_a_vrf(net, steer):
    vid = vlan(net, "n3")
    net["n2"].ip(f"route add {B_NET} via fd00:{vid}::9 table 200")
    net["n2"].apply(f"{NODE}sid {TABLE_SID}")
    steer("fc00:2::200")
    with Capture(net["n3"], f"v{vid}") as capture:
        assert crosses(net)
        capture.take(5, datagram)


def test_a_link_with_another_xdp_program(net, steer):
    """Both programs see the link's packets, and the other one stays when ours leaves.

    A kernel that tracks which programs resize packets keeps them out of libxdp 1.3's dispatcher.
    There the refusal must say so, and leave the other program at work.
    """
    n2 = net["n2"]
    n2.apply(NODE)
    n2.tpictl("detach to-n1")
    blocked = UdpStream(net["a"], n2, "fc00:2::")
    # libxdp keeps its links in bpffs, which `ip netns exec` would hide.
    with n2.entered():
        run("xdp-filter", "load", "--features", "udp", "to-n1", timeout=300)
        run("xdp-filter", "port", blocked.port)
        attach = run(TPICTL, "attach", "to-n1", timeout=300, check=False)

    if b"\0changes_pkt_data\0" in Path("/sys/kernel/btf/vmlinux").read_bytes():
        assert attach.returncode == 1 and "resizes packets" in attach.stderr, attach.stderr
    else:
        assert attach.returncode == 0, attach.stderr
        steer(f"fc00:2::1,{LINUX_DT6}")
        blocked.send(3)
        assert crosses(net)
        with n2.entered():
            run(TPICTL, "detach", "to-n1", timeout=300)
    blocked.send(3)
    assert delivers(net["a"], n2, "fc00:2::")
    assert blocked.received == []
