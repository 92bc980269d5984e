# SPDX-License-Identifier: MIT
"""tpictl probe through four nodes, of which only the first runs a command."""
import json
import socket

import pytest
from scapy.layers.inet6 import ICMPv6EchoReply, ICMPv6EchoRequest, IPv6, in6_chksum
from scapy.layers.l2 import Ether

from tests.lib.frames import Capture, send_frames
from tests.lib.line import B, B4, B4_NET, B_NET, configure, line
from tests.lib.paths import TPICTL
from tests.lib.process import wait_until
from tests.lib.stats import Tally

SEGS = "fc00:2::1,fc00:3::1,fc00:4::1"
QUICKLY = "--count 3 --interval 10ms"
END = "action End flavors tpi"
DT6 = "action End.DT6 flavors tpi"


@pytest.fixture(scope="module")
def net(module_network):
    a, *routers, b = line(module_network, 4)
    configure({router: "" for router in routers})
    return module_network


def set_up(net, n1=f"policy {B_NET} segs {SEGS}", n2=END, n3=END, n4=DT6):
    net["n1"].apply(f"node id 1 source fc00:1::\n{n1}")
    for number, words in enumerate((n2, n3, n4), 2):
        net[f"n{number}"].apply(f"node id {number}\n" +
                                (f"sid fc00:{number}::1 {words}" if words else ""))


def probe(net, words=B_NET, status=0):
    result = net["n1"].tpictl(f"-j probe {words} {QUICKLY}", check=False)
    assert result.returncode == status, result.stderr
    [found] = json.loads(result.stdout)
    return found


def recorders(result):
    """The node of each segment that gave a delay."""
    return [hop["node"] if hop["median_us"] is not None else None for hop in result["hops"]]


def test_loss_round_trip_and_each_hops_delay(net):
    set_up(net)
    tallies = [Tally(net[f"n{number}"]) for number in range(1, 5)]
    trace = net["n4"].start(TPICTL, "-j trace")
    wait_until(lambda: "listening" in trace.stderr, "it to listen")
    result = probe(net)
    assert (result["sent"], result["received"], result["lost"]) == (3, 3, 0)
    assert result["segments"] == SEGS.split(",") and recorders(result) == [2, 3, 4]
    assert 0 < result["rtt_min_us"] <= result["rtt_mean_us"] <= result["rtt_max_us"]
    assert all(hop["median_us"] <= result["rtt_max_us"] * 1.04 for hop in result["hops"])
    assert [tally.drops for tally in tallies] == [{}] * 4
    trace.stop()
    assert trace.json_lines()[-1] == [], "the egress took a probe for traffic"
    assert "3 sent, 0 lost. The round trip took" in net["n1"].tpictl("probe", B_NET, QUICKLY).stdout


@pytest.mark.parametrize("changes, words, expected", [
    ({"n3": "action End"}, B_NET, [2, None, 4]),
    ({"n2": "action End tlvs all"}, B_NET, [2, 3, 4]),
    ({"n3": f"{END},psp"}, B_NET, [2, 3, None]),
    ({"n4": "action End.DT6"}, B_NET, [2, 3, None]),
    ({"n1": f"policy ::/0 segs {SEGS} mode encap.red"}, "::/0", [2, 3, 4]),
    ({"n1": "sid fc00:1::5 action End.X nh6 fd00:1:2::2"}, f"segs fc00:1::5,{SEGS}",
     [None, 2, 3, 4]),
    ({}, "segs fc00:2::1,fc00:3::1", [2, 3]),
])
def test_each_node_that_can_gives_a_record(net, changes, words, expected):
    set_up(net, **changes)
    result = probe(net, words)
    assert (result["lost"], recorders(result)) == (0, expected)


def test_a_container_that_begins_at_this_node(net):
    csid = "action End lblen 16 nflen 16 flavors next-csid"
    set_up(net, n1=f"sid fc00:1::/32 {csid}")
    net["n2"].tpictl(f"sid add fc00:2::/32 {csid},tpi")
    net["n3"].tpictl(f"sid add fc00:3::/32 {csid}")
    result = probe(net, "segs fc00:1:2:3::,fc00:4::1")
    assert (result["lost"], recorders(result)) == (0, [2, 4])


def test_linux_as_a_segment(net):
    """Its kernel checks the echo request's checksum, too."""
    set_up(net, n3="")
    for dev in ("all", "to-n2", "lo"):
        net["n3"].sysctl(f"ipv6/conf/{dev}/seg6_enabled", 1)
    result = probe(net, "segs fc00:2::1,fc00:3::,fc00:4::1")
    assert (result["lost"], recorders(result)) == (0, [2, None, 4])
    assert all(hop["answers"] for hop in result["hops"])
    result = probe(net, "segs fc00:2::1,fc00:3::")
    assert (result["lost"], recorders(result)) == (0, [2, None])


@pytest.mark.parametrize("egress, prefix", [
    (f"action End.DX6 nh6 {B} flavors tpi", B_NET),
    (f"action End.DX4 nh4 {B4} flavors tpi", B4_NET),
    (f"action End.X nh6 {B} flavors tpi,usd", B_NET),
])
def test_no_probe_reaches_a_customer(net, egress, prefix):
    set_up(net, n1=f"policy {prefix} segs {SEGS}", n4=egress)
    customer = Capture(net["b"], "to-n4")
    assert recorders(probe(net, prefix)) == [2, 3, 4]
    source = socket.inet_pton(socket.AF_INET6, "fc00:1::")
    assert customer.drain(lambda frame: source in frame) == []


def test_it_names_the_last_segment_that_answers(net):
    set_up(net, n4="")
    result = probe(net, status=1)
    assert (result["lost"], result["last_answering"]) == (3, "fc00:3::1")
    assert result["rtt_mean_us"] is None
    unrouted = net["n1"].tpictl("probe segs fc00:9::1", QUICKLY, check=False)
    assert "No segment answers" in unrouted.stdout
    assert "cannot send to fc00:9::1: Network is unreachable" in unrouted.stderr


def test_a_probe_meets_the_guards(net):
    key = f"hmac 1 secret-file {net['n1'].write('key', 'secret')}"
    set_up(net, n1=f"{key}\nclass 1 prefix fc00:1::/32\nclass 2 prefix 2001:db8::/32\n"
                   f"policy {B_NET} segs {SEGS} tlv s-class at fc00:3::1 tlv d-class at fc00:3::1 "
                   "tlv hmac 1 at fc00:2::1",
           n2=f"{END} require hmac\n{key}",
           n3=f"{END} require firewall\nfirewall s-class 1 d-class 2 permit")
    assert recorders(probe(net)) == [2, 3, 4]
    net["n3"].tpictl("firewall replace s-class 1 d-class 2 deny")
    tally = Tally(net["n3"])
    assert probe(net, status=1)["last_answering"] == "fc00:2::1"
    assert list(tally.drops) == ["firewall-denied"]


@pytest.mark.parametrize("action, is_address, cause", [
    ("End flavors tpi", True, None),
    ("End flavors tpi", False, "that is no address of the node; fix: ip address add fc00:1::9 dev"),
    ("End.DT6", True, "a SID that does not pass them"),
])
def test_a_source_that_is_a_sid_works_or_is_named(net, action, is_address, cause):
    set_up(net)
    n1 = net["n1"]
    n1.ip("address replace fc00:1::9 dev lo", *["address del fc00:1::9 dev lo"] * (not is_address))
    config = f"node source fc00:1::9\nsid fc00:1::9 action {action}\npolicy {B_NET} segs {SEGS}"
    assert n1.apply(config).stderr == ""
    applied = n1.apply(f"{config} probe 1s").stderr
    probed = n1.tpictl(f"-j probe {B_NET} {QUICKLY}", check=False)
    checks = [row["check"] for row in n1.tpictl_json("doctor", check=False)["findings"]]
    answers = all(hop["answers"] for hop in json.loads(probed.stdout)[0]["hops"])
    assert ("probe-source" in checks, answers) == (bool(cause), not cause)
    for warning in (applied, probed.stderr):
        assert cause in warning if cause else warning == ""


def test_only_the_first_true_reply_counts(net):
    """Host a plays the last segment, and answers the first probe twice and the others falsely."""
    set_up(net)
    host, n1 = net["a"], net["n1"]
    n1.ip("route replace fc00:a::/32 via 2001:db8:a::2")
    capture, mac = Capture(host, "to-n1"), n1.mac("to-a")
    process = n1.start(TPICTL, "-j probe segs fc00:a::1 --count 3")
    for changed in (None, None, 0, 8):  # after discovery: the nonce, and the path's number
        frame = capture.next(lambda frame: frame[20] == socket.IPPROTO_ROUTING)
        request = frame[-32:]
        addresses = IPv6(src="fc00:1::", dst="fc00:a::1")
        assert request[0] == ICMPv6EchoRequest().type and in6_chksum(58, addresses, request) == 0
        data = bytes(byte ^ 2 * (at == changed) for at, byte in enumerate(request[8:]))
        reply = Ether(dst=mac) / IPv6(src="fc00:a::1", dst="fc00:1::") / ICMPv6EchoReply(data=data)
        send_frames(host, "to-n1", reply, reply)
    assert process.wait(10) == 0
    [[result]] = process.json_lines()
    assert (result["sent"], result["received"]) == (3, 1)


@pytest.mark.parametrize("words, status, message", [
    ("", 2, "needs a policy's prefix"),
    (f"{B_NET} --interval 1ms", 2, "expected a time from 10ms"),
    (f"{B_NET} --count 0", 2, "bad --count '0'"),
    ("segs fc00:2::1 tlv s-class at fc00:3::1", 2, "one of the SIDs in segs"),
    ("2001:db8:c::/64", 1, "2001:db8:c::/64"),
])
def test_refusals(net, words, status, message):
    set_up(net)
    result = net["n1"].tpictl(f"probe {words}", check=False)
    assert result.returncode == status and message in result.stderr
