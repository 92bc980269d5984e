# SPDX-License-Identifier: MIT
"""`caps decode`: every format, each protocol's rules, companions, and the public captures."""
import itertools
import json
import struct

import pytest

from tests.cli.adverts import (DROP, HBH, IFIT, PROCESS, PUNT, SERVICE, SKIP, capability, decode,
                               ifit, information, isis_locator, isis_prefix, isis_value,
                               link_values, lsa, lsp, neighbour, ospf_tlv, ospf_value, packed,
                               router_lsa, system_id, tlv, update)
from tests.lib.frames import write_pcap
from tests.lib.process import run, tpictl, tpictl_json

ONE, TWO = system_id(1), system_id(2)
R1, R2, R3 = "10.0.0.1", "10.0.0.2", "10.0.0.3"
LINK_VALUES = isis_value(HBH, PUNT) + isis_value(IFIT, ifit(5, 0x2000))
both_versions = pytest.mark.parametrize("version", [2, 3])


def action(holder):
    return holder["hbh"] and holder["hbh"]["action"]


def acting(value, **options):
    return lsp(1, capability(isis_value(HBH, value)), **options)


def summary(folder, frames):
    return tpictl_json("caps decode", write_pcap(folder / "in.pcap", frames), "summary")


@pytest.mark.parametrize("carrier", [
    tlv(22, neighbour(2, LINK_VALUES)),
    tlv(23, neighbour(2, LINK_VALUES)) + tlv(22, neighbour(2)),
    tlv(25, neighbour(2)[:7], b"\0", bytes([5 + len(LINK_VALUES), 1]), bytes(4), LINK_VALUES),
    tlv(141, packed(R1), b"\0\0\x0a\0", bytes([len(LINK_VALUES)]), LINK_VALUES),
    tlv(222, b"\0\2", neighbour(2, LINK_VALUES)),
    tlv(223, b"\0\2", neighbour(2, LINK_VALUES)) + tlv(222, b"\0\2", neighbour(2))],
    ids=lambda carrier: str(carrier[0]))
def test_each_isis_link_tlv_carries_values(tmp_path, carrier):
    router = decode(tmp_path, [lsp(1, carrier)])[ONE]
    [link] = router["links"]
    assert (action(link), link["ifit"]) == ("punt", [{"namespace": 5, "options": ["dex"]}])
    assert (router["hbh"], router["ifit"]) == (None, [])


@both_versions
def test_ospf_node_link_and_service_values(tmp_path, version):
    service = ospf_value(SERVICE, b"\0\0\0\7", ospf_tlv(9, b"?"), ospf_tlv(1, packed("fc00::7")),
                         ospf_tlv(1, b"\xf1\x23\x45"))
    router = decode(tmp_path, [update(
        version, router_lsa(version, R1, R2, R2),
        link_values(version, R1, R2, 2, ospf_value(HBH, DROP)),
        information(version, R1, ospf_tlv(7, b"n1"), ospf_value(HBH, PROCESS)),
        information(version, R1, service, whole_as=True))])[R1]
    assert (router["protocol"], router["hostname"]) == (f"ospfv{version}", "n1")
    assert router["hbh"] == {"action": "process", "services": ["ioam", "altmark"],
                             "max_eh_len": 255}
    assert router["services"] == [{"id": 7, "sid": "fc00::7", "label": 0x12345}]
    assert [action(link) for link in router["links"]] == [None, "drop"]


def test_reserved_bits_are_ignored_and_other_actions_are_unknown(tmp_path):
    assert decode(tmp_path, [acting(b"\x5f\x3f\xff\x09")])[ONE]["hbh"] == {
        "action": "skip", "services": [], "max_eh_len": 9}
    assert action(decode(tmp_path, [acting(b"\xa0\0\0\0")])[ONE]) == "unknown"


def test_reserved_ifit_bits_are_ignored(tmp_path):
    frames = [lsp(1, capability(isis_value(IFIT, ifit(1, 0x07ff), ifit(2, 0x27ff))))]
    assert decode(tmp_path, frames)[ONE]["ifit"] == [{"namespace": 1, "options": []},
                                                     {"namespace": 2, "options": ["dex"]}]


def test_standard_locators_and_end_sids(tmp_path):
    locator, inside, outside = packed("fc00:1::"), packed("fc00:1::1"), packed("fc00:2::1")
    isis = lsp(1, tlv(27, bytes(8), b"\x20", locator[:4], b"\x2c",
                      tlv(5, b"\0\0\x1d", inside, b"\0"), tlv(5, b"\0\0\1", outside, b"\0")))
    ospf = update(3, lsa(0xa02a, 0, R1, ospf_tlv(
        1, b"\1\0\x20\0", bytes(4), locator[:4], ospf_tlv(1, b"\0\0\0\x1d", inside),
        ospf_tlv(1, b"\0\0\0\1", outside))))
    routers = decode(tmp_path, [isis, ospf])
    for router in routers[ONE], routers[R1]:
        assert router["locators"] == ["fc00:1::/32"]
        assert [(row["sid"], row["action"], row["flavors"]) for row in router["sids"]] == [
            ("fc00:1::1", "End", ["psp", "usd"])]


def test_the_newest_lsp_wins_in_any_order(tmp_path):
    frames = [acting(DROP, sequence=1), acting(PUNT, sequence=0x7fffffff),
              acting(SKIP, sequence=0x80000000)]
    for order in itertools.permutations(frames):
        assert action(decode(tmp_path, order)[ONE]) == "skip"


def test_a_purge_keeps_older_copies_out(tmp_path):
    purge = bytearray(lsp(1, sequence=5, lifetime=0))
    purge[17 + 24:17 + 26] = b"\0\0"
    older = [acting(DROP, sequence=4), acting(DROP, sequence=5)]
    for order in itertools.permutations([*older, purge]):
        assert decode(tmp_path, order) == {}
    assert action(decode(tmp_path, [purge, acting(SKIP, sequence=6)])[ONE]) == "skip"


def test_fragments_count_beside_number_zero(tmp_path):
    zero, one = lsp(1, tlv(22, neighbour(2))), acting(SKIP, number=1)
    whole = decode(tmp_path, [one, zero])[ONE]
    assert (action(whole), len(whole["links"])) == ("skip", 1)
    assert action(decode(tmp_path, [one, zero, lsp(1, number=1, lifetime=0)])[ONE]) is None
    assert action(decode(tmp_path, [one, zero, lsp(1, lifetime=0)])[ONE]) is None


def named(name, *sub_tlvs, flags=0):
    """A Router Capability TLV under an IPv4 or an IPv6 router ID."""
    if "." in name:
        return capability(*sub_tlvs, router_id=name, flags=flags)
    return capability(*sub_tlvs, tlv(12, packed(name)), router_id="0.0.0.0", flags=flags)


@pytest.mark.parametrize("identity, own, other", [
    (tlv(134, packed(R1)), R1, R2), (named(R1), R1, R2), (named(R1), R1, "fc00:2::"),
    (tlv(140, packed("fc00:1::")), "fc00:1::", "fc00:2::"), (named("fc00:1::"), "fc00:1::", R2)],
    ids=["134", "242", "242, IPv6 copy", "140", "242 by IPv6"])
def test_a_capability_leaked_from_another_level_is_not_the_leakers(tmp_path, identity, own, other):
    values = (named(other, isis_value(HBH, DROP), flags=1)
              + named(own, isis_value(HBH, SKIP), flags=1))
    for frames in [lsp(1, identity, values)], [lsp(1, values), lsp(1, identity, number=1)]:
        assert action(decode(tmp_path, frames)[ONE]) == "skip"


@pytest.mark.parametrize("attributes, owned", [(0x80, False), (0x40, False), (0x20, True)],
                         ids=["external", "re-advertised", "node"])
def test_a_prefix_that_is_passed_on_is_not_owned(tmp_path, attributes, owned):
    """RFC 7794, section 2.1."""
    flags = tlv(4, bytes([attributes]))
    router = decode(tmp_path, [lsp(1, isis_prefix("fc00:2::/32", flags),
                                   isis_prefix("fc00:3::/32", flags=0x40),
                                   isis_locator("fc00:4::/32", {"fc00:4::1": 1}, flags))])[ONE]
    assert [len(router[key]) for key in ("prefixes", "locators", "sids")] == [owned] * 3


@both_versions
def test_the_newest_lsa_wins(tmp_path, version):
    def instance(value, **options):
        return update(version, information(version, R1, ospf_value(HBH, value), **options))

    for order in itertools.permutations([instance(DROP, sequence=0xffffffff),
                                         instance(SKIP, sequence=1)]):
        assert action(decode(tmp_path, order)[R1]) == "skip"
    by_checksum = sorted([(instance(DROP), "drop"), (instance(SKIP), "skip")],
                         key=lambda pair: pair[0][-12:-10])
    for order in itertools.permutations(frame for frame, _ in by_checksum):
        assert action(decode(tmp_path, order)[R1]) == by_checksum[1][1]
    for order in itertools.permutations([instance(DROP), instance(DROP, age=3600)]):
        assert decode(tmp_path, order) == {}
    assert action(decode(tmp_path, [instance(SKIP, age=0x8001)])[R1]) == "skip"


@both_versions
def test_the_lowest_router_information_instance_wins(tmp_path, version):
    router = decode(tmp_path, [update(
        version, information(version, R1, ospf_value(HBH, PUNT), whole_as=True),
        information(version, R1, ospf_value(HBH, DROP), ospf_value(IFIT, ifit(1, 0x8000)),
                    instance=9),
        information(version, R1, ospf_value(HBH, SKIP), instance=2))])[R1]
    assert (action(router), router["ifit"]) == ("skip", [{"namespace": 1, "options": ["prealloc"]}])


def test_damage_is_counted_and_the_rest_still_counts(tmp_path):
    bad_lsa = information(2, R2, ospf_value(HBH, SKIP))[:-1] + b"\1"
    frames = [lsp(1, capability(isis_value(HBH, b"\0\0\0"), isis_value(IFIT, bytes(6)),
                                isis_value(HBH, SKIP))),
              acting(DROP, sequence=2)[:-1] + b"\1", acting(DROP, sequence=3)[:-2],
              update(2, bad_lsa, information(2, R1), information(2, R3))[:-1]]
    routers = decode(tmp_path, frames)
    assert (list(routers), action(routers[ONE])) == ([ONE, R1], "skip")
    assert summary(tmp_path, frames) == {"routers": 2, "unreachable": 0, "advertisements": 2,
                                         "bad_checksums": 2, "bad_lengths": 2, "bad_values": 2}
    assert "skipped 2 advertisements with a bad checksum" in tpictl(
        "caps decode", tmp_path / "in.pcap").stderr


@pytest.mark.parametrize("link_type, wrap", [
    (1, lambda frame: frame[:12] + b"\x81\0\0\7" + frame[12:]),
    (113, lambda frame: struct.pack("!HHH8s", 2, 1, 6, frame[6:12])
     + (frame[12:] if frame[12] >= 8 else b"\0\4" + frame[14:]))], ids=["vlan", "cooked"])
def test_other_link_types_and_pcapng(tmp_path, link_type, wrap):
    frames = [acting(SKIP), update(2, information(2, R1)), update(3, information(3, R2))]
    data = bytearray(write_pcap(tmp_path / "a.pcap", map(wrap, frames)).read_bytes())
    data[20] = link_type
    (tmp_path / "a.pcap").write_bytes(data)
    run("editcap", "-F", "pcapng", tmp_path / "a.pcap", tmp_path / "a.pcapng")
    assert [row["router"] for row in tpictl_json("caps decode", tmp_path / "a.pcapng")] == [
        ONE, R1, R2]


def test_only_links_that_both_ends_list_make_a_router_reachable(tmp_path):
    frames = [lsp(1, tlv(22, neighbour(1, pseudonode=1))),
              lsp(1, tlv(22, *(neighbour(n, metric=0) for n in (1, 2))), pseudonode=1),
              lsp(2, tlv(22, neighbour(1, pseudonode=1))),
              lsp(3, tlv(22, neighbour(1, pseudonode=1), neighbour(2)))]
    assert [row["reachable"] for row in decode(tmp_path, frames, f"as {ONE}").values()] == [
        True, True, False]
    assert [row["reachable"] for row in decode(tmp_path, frames).values()] == [None, None, False]


def test_a_router_of_another_area_is_reachable_by_its_summary(tmp_path):
    lsas = [router_lsa(2, R1, R2), router_lsa(2, R2, R1), information(2, R3, whole_as=True)]
    assert decode(tmp_path, [update(2, *lsas)], f"as {R1}")[R3]["reachable"] is False
    lsas.append(lsa(4, R3, R2, struct.pack("!II", 0, 10)))
    assert decode(tmp_path, [update(2, *lsas)], f"as {R1}")[R3]["reachable"] is True


def test_an_isis_companion_speaks_for_its_router_while_adjacent(tmp_path):
    companion = lsp(9, tlv(24, neighbour(1)[:7]), tlv(22, neighbour(1, metric=0xfffffe)),
                    tlv(23, neighbour(2, isis_value(HBH, DROP))), capability(isis_value(HBH, SKIP)))
    [router] = decode(tmp_path, [companion, lsp(1, tlv(22, neighbour(2), neighbour(9)))]).values()
    assert (router["router"], router["companion"], action(router)) == (ONE, system_id(9), "skip")
    assert [(link["neighbour"], action(link)) for link in router["links"]] == [(TWO, "drop")]
    [router] = decode(tmp_path, [companion, lsp(1, tlv(22, neighbour(2)))]).values()
    assert (router["companion"], action(router), action(router["links"][0])) == (None, None, None)


@both_versions
def test_an_ospf_companion_speaks_for_its_router_while_adjacent(tmp_path, version):
    companion = [router_lsa(version, R3, R1),
                 link_values(version, R3, R2, 1, ospf_value(HBH, DROP)),
                 information(version, R3, ospf_tlv(32774, packed(R1)), ospf_value(HBH, SKIP))]
    [router] = decode(tmp_path, [update(version, router_lsa(version, R1, R2, R3),
                                        *companion)]).values()
    assert (router["router"], router["companion"], action(router)) == (R1, R3, "skip")
    assert [(link["neighbour"], action(link)) for link in router["links"]] == [(R2, "drop")]
    [router] = decode(tmp_path, [update(version, router_lsa(version, R1, R2), *companion)]).values()
    assert action(router) is None


def test_parallel_links_that_cannot_be_told_apart_get_the_worse_value(tmp_path):
    router = decode(tmp_path, [lsp(1, tlv(22, neighbour(2), neighbour(2, metric=20)),
                                   tlv(23, neighbour(2, isis_value(HBH, PROCESS))),
                                   capability(isis_value(HBH, DROP)))])[ONE]
    assert [action(link) for link in router["links"]] == ["drop", "drop"]


def test_a_hostname_stays_text(tmp_path):
    pcap = write_pcap(tmp_path / "in.pcap", [lsp(1, tlv(137, b'a"];\x1b[2J\xff'))])
    assert tpictl_json("caps decode", pcap)[0]["hostname"] == r'a"];\x1b[2J\xff'
    assert "\x1b" not in tpictl("caps decode", pcap).stdout
    assert r'[label="a\"];\\x1b[2J\\xff\n0000.0000.0001"]' in tpictl("caps decode", pcap,
                                                                     "dot").stdout


TSHARK_FIELDS = ["isis.lsp.lsp_id", "isis.lsp.ext_is_reachability.is_neighbor_id",
                 "isis.lsp.eis_neighbors.is_neighbor", "ospf.advrouter", "ospf.srcrouter",
                 "ospf.lsa.router.linktype", "ospf.lsa.router.linkid",
                 "ospf.v3.lsa.neighbor_router_id", "ospf.v3.lsa.neighbor_interface_id"]


def tshark_topology(path):
    """The routers, and the neighbours that any of them lists."""
    fields = [word for field in TSHARK_FIELDS for word in ("-e", field)]
    routers, neighbours = set(), set()
    for frame in json.loads(run("tshark", "-r", path, "-Y", "isis.lsp or ospf.msg == 4",
                                "-T", "json", *fields).stdout):
        lsps, wide, narrow, origins, _, types, ids, far, interfaces = (
            frame["_source"]["layers"].get(field, []) for field in TSHARK_FIELDS)
        routers |= {lsp_id[:14] for lsp_id in lsps} | set(origins)
        neighbours |= {name.removesuffix(".00") for name in wide + narrow}
        neighbours |= {link for kind, link in zip(types, ids) if kind != "3"}
        neighbours |= {f"{router}:{interface}" for router, interface in zip(far, interfaces)}
    return routers, neighbours


@pytest.mark.parametrize("name", [
    "tcpdump-isis_cap_tlv.pcap", "tcpdump-isis_iid_tlv.pcap", "tcpdump-isis_sr.pcapng",
    "wrapped-holo-isis-lsp.pcap", "tcpdump-ospf-sr.pcapng", "tcpdump-ospf-sr2.pcapng",
    "tcpdump-OSPFv3_broadcast_adjacency.pcap", "wrapped-holo-ospfv2-ri-extlink.pcap",
    "wrapped-holo-ospfv3-extended.pcap", "wrapped-holo-ospfv3-ri.pcap"])
def test_public_captures_agree_with_tshark(captures, name):
    routers, neighbours = tshark_topology(captures / name)
    result = tpictl("-j caps decode", captures / name)
    rows = json.loads(result.stdout)
    if name == "wrapped-holo-ospfv3-extended.pcap":
        neighbours = {"3.3.3.3"}  # tshark does not decode an E-Router-LSA
    assert routers and {row["router"] for row in rows} == routers
    assert {link["neighbour"] for row in rows for link in row["links"]} == neighbours
    assert result.stderr == ""


def test_the_public_lsa_with_a_bad_checksum_is_counted(captures):
    counts = tpictl_json("caps decode", captures / "tcpdump-ospf-sr-ri-sid.pcap", "summary")
    assert (counts["routers"], counts["bad_checksums"]) == (0, 1)
