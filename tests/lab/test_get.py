# SPDX-License-Identifier: MIT
"""tpictl get, held against what the node then does with the real packet."""
import json
import struct
from ipaddress import ip_address

import pytest

from tests.lib.fan import (DECAP, END, NODE_SOURCE, SOURCE, Path, datagram, gateway, ipv6, link_of,
                           through_end, tunnelled, via)
from tests.lib.handlers import array, handler
from tests.lib.node import bpftool, maps_of
from tests.lib.paths import TPICTL
from tests.lib.process import tpictl, wait_until
from tests.lib.srv6 import MARK

FAR, LAST, STEERED = "fc00:7::1", "fc00:7::2", "2001:db8:c::2"
TLVS = f"tlv raw 200 0001 at {FAR} tlv raw 201 0002 at {LAST}"
POLICY = f"policy 2001:db8:c::/64 segs {FAR},{LAST} {TLVS}"


@pytest.fixture
def routed(fan):
    fan.configure(POLICY)
    fan.change(f"route add fc00:7::/32 {via(1)}", f"route add 2001:db8:b::/64 {via(2)}",
               f"route add 203.0.113.0/24 {via(3, 4)}")
    return fan


def get(fan, words):
    return fan.node.tpictl_json("get", words, timeout=120)


def matches(answer):
    return [match["statement"] for match in answer["matches"]]


def path_of(answer):
    assert answer["verdict"] == "sent", answer
    return Path(answer["out"], answer["lladdr"])


def test_a_policy_gives_the_header_and_the_next_hop_of_the_real_packet(routed, mode):
    """The route has sixteen paths, of which the packet's flow label chooses one."""
    routed.change("route replace fc00:7::/32 " + " ".join(f"nexthop {via(n)}" for n in range(16)))
    answer = get(routed, f"{STEERED} from {SOURCE[6]} dev in")
    echo = struct.pack("!B7x", 128) + (MARK + bytes(4)).rjust(56, b"\0")
    [(path, frame)] = routed.exchange([ipv6(SOURCE[6], STEERED, 58, echo)])
    outer, srh, inner = answer["headers"]
    assert matches(answer) == routed.node.tpictl("showconf").stdout.splitlines()[-1:]
    assert path_of(answer) == path
    assert ip_address(answer["via"]) == ip_address(gateway(int(path.mac[-2:], 16)))
    assert (outer["flow_label"], outer["payload_length"]) == struct.unpack(
        "!IH", bytes([0, frame[15] & 15]) + frame[16:20])
    assert [(at["sid"], at["tlvs"]) for at in srh["segments"]] == [(FAR, [200]), (LAST, [201])]
    assert (inner["destination"], inner["hop_limit"], answer["mtu"]) == (STEERED, 63, 1500)


def test_nothing_moves(routed, mode):
    """The packet is counted, numbered, marked, seen by a SID and due to refresh its neighbour."""
    routed.configure(f"""
        peer fc00:7::/32 namespace 0 options e2e,altmark
        policy 2001:db8:c::/64 segs {END},{FAR} tlv raw 200 0001 at {END} \
            tlv ioam e2e namespace 0 at {FAR} tlv altmark flow 7 period 1s at {FAR}""")
    routed.change("route replace fc00:7::/32 via fd00:1::99", "neighbour replace fd00:1::99 "
                  f"dev out1 lladdr {Path.to(99).mac}")
    maps = maps_of(routed.node, "in")

    def state():
        stats = routed.node.stats()
        del stats["counters"]["passed"]  # the kernels talk to each other
        return stats, [bpftool("map", "dump", "id", maps[name]["id"])
                       for name in ("tpi_sequences", "tpi_altmark")]

    before = state()
    with routed.node.start(TPICTL, "monitor") as monitor:
        wait_until(lambda: "listening" in monitor.stderr)
        answer = get(routed, STEERED)
        assert [match["kind"] for match in answer["matches"]] == ["policy", "sid"]
        assert answer["sids"] == [{"sid": END, "tlvs": [200]}]
        assert state() == before and monitor.stdout == ""
    routed.send(datagram(STEERED))
    wait_until(lambda: state()[0]["counters"]["handed-off"] > before[0]["counters"]["handed-off"])
    assert all(now != then for now, then in zip(state()[1], before[1]))


def test_a_sid_with_segments_left_and_one_that_decapsulates(routed):
    answer = get(routed, f"{END} segs {DECAP} inner 203.0.113.1")
    assert matches(answer) == [f"sid {END} action End flavors tpi", f"sid {DECAP} action End.DT46"]
    assert [header["header"] for header in answer["headers"]] == ["ipv4"]
    assert answer["via"] == gateway(3, 4)
    assert path_of(answer) == routed.path(tunnelled(datagram("203.0.113.1"), END, DECAP))


def test_a_drop_has_the_reason_that_the_real_packet_is_counted_under(routed):
    answer = get(routed, f"{END} segs fc00:8::1")
    before = routed.node.stats()["drops"].get(answer["reason"], 0)
    routed.exchange([through_end("fc00:8::1")], may_vanish={0})
    assert routed.node.stats()["drops"]["no-route"] == before + 1
    assert (answer["verdict"], answer["answer"]["out"]) == ("dropped", "in")


def test_a_handler_runs_on_a_copy_of_its_maps(routed, tmp_path):
    """This one lets a single packet pass."""
    once = handler(tmp_path, """
        __u32 key = 0;
        __u64 *packets = bpf_map_lookup_elem(&seen, &key);
        return packets && !(*packets)++ ? TPI_CONTINUE : tpi_drop(tlv, "again");""", array("seen"))
    routed.configure(f"handler 200 object {once}\n"
                     f"policy 2001:db8:c::/64 segs {END},{FAR} tlv raw 200 0001 at {END}")
    assert path_of(get(routed, STEERED)) == routed.path(datagram(STEERED))
    assert get(routed, STEERED)["reason"] == "handler"


def test_a_bypass_leaves_the_packet_to_the_kernels_route(routed):
    routed.configure(f"policy 2001:db8::/32 segs {FAR}\npolicy 2001:db8:b::/48 bypass")
    assert routed.node.tpictl("get 2001:db8:b::2", timeout=120).stdout.splitlines() == [
        "2001:db8:b::2 from 2001:db8:ffff::1 dev in",
        "match: policy 2001:db8:b::/48 bypass",
        f"route: 2001:db8:b::/64 table 254 via {gateway(2)} dev {link_of(2)}",
        "verdict: passed"]


@pytest.mark.parametrize("mode", ["tpid"], indirect=True)
def test_an_offloaded_packet_matches_the_kernels_route(routed, mode):
    routed.configure("offload transit")
    routed.wait_for_mirror()
    answer = get(routed, "203.0.113.1")
    assert (matches(answer), answer["route"]["prefix"]) == ([], "203.0.113.0/24")
    assert path_of(answer) == routed.path(datagram("203.0.113.1"))


def test_the_nodes_own_packet_needs_a_route_through_an_attached_link(routed):
    routed.change(f"address replace {NODE_SOURCE}/128 dev lo")
    words = f"{STEERED} from {NODE_SOURCE}"
    answer = get(routed, words)
    assert (answer["verdict"], answer["route"], answer["dev"]) == ("passed", None, None)
    routed.change("route add 2001:db8:c::/64 via fd00:9::2")
    assert path_of(get(routed, words)) == Path.to(1)


def test_a_link_with_no_data_plane(routed):
    result = routed.node.tpictl("-j get 203.0.113.1 dev out0", timeout=120)
    assert 'not attached to "out0"' in result.stderr
    assert json.loads(result.stdout)["route"]["via"] == gateway(3, 4)
    assert '"nil"' in routed.node.tpictl("get ::1 dev nil", check=False).stderr


@pytest.mark.parametrize("words, complaint", [
    ("", "needs an address"),
    ("fc00::/16", "is not an IPv4 or IPv6 address"),
    ("fc00::1 fc00::2", 'unexpected "fc00::2"'),
    ("fc00::1 from 192.0.2.1", "differ in IP version"),
    ("192.0.2.1 inner 192.0.2.2", "need an IPv6 destination"),
    ("fc00::1 segs fc00::2,", '"" is not a SID'),
    ("fc00::1 segs " + ",".join(["fc00::2"] * 33), "more than 32 segments"),
], ids=lambda text: text[:24])
def test_misuse(words, complaint):
    result = tpictl("get", words, check=False)
    assert result.returncode == 2 and complaint in result.stderr
