# SPDX-License-Identifier: MIT
"""`tpictl path` on captures: the statements that it prints, and what it says when none fits."""
import pytest

from tests.cli.adverts import (DROP, HBH, IFIT, LOCAL_SID, PROCESS, PUNT, SERVICE, capability, ifit,
                               isis_prefix, isis_value, lsp, neighbour, packed, sid, tlv)
from tests.lib.frames import write_pcap
from tests.lib.process import tpictl, tpictl_json

TRACE = "ioam prealloc namespace 0"
FIREWALL = (isis_value(SERVICE, b"\0\0\0\7", tlv(1, packed("fc00:2::7"))),
            isis_value(LOCAL_SID, sid("fc00:2::7", flags=0x81)))


def router(number, links, *values, options=0xf800, flavors=1, **lsp_options):
    """Router nN, with an End, an End.DT4 and an End.DT6. A link is a number, or neighbour()."""
    sids = (sid(f"fc00:{number}::{function}", code, flavors)
            for function, code in ((1, 1), (4, 19), (6, 18)))
    return lsp(number, tlv(137, b"n%d" % number),
               tlv(22, *(link if isinstance(link, bytes) else neighbour(link) for link in links)),
               capability(*values, isis_value(IFIT, ifit(0, options)),
                          isis_value(LOCAL_SID, *sids)),
               **lsp_options)


def diamond(*changed):
    """n1 reaches n4 through n2 or n3 at equal cost, and n5 lies behind n4."""
    frames = [router(1, [2, 3]), router(2, [1, 4]), router(3, [1, 4]), router(4, [2, 3, 5]),
              router(5, [4])]
    for frame in changed:
        frames[frame[17 + 17] - 1] = frame
    return frames


@pytest.mark.parametrize("words, statement", [
    ("2001:db8::/32 to n5", "policy 2001:db8::/32 segs fc00:5::6"),
    ("192.0.2.0/24 dev eth0 to 0000.0000.0005 mode encap.red",
     "policy 192.0.2.0/24 dev eth0 segs fc00:5::4 mode encap.red"),
    ("TO N5", "segs fc00:5::6"),
    ("to fc00:5::1", "segs fc00:5::6"),
    ("to fc00:5::4", "segs fc00:5::4"),
    (f"to n5 tlv {TRACE} at n5,n4,n3",
     f"segs fc00:3::1,fc00:4::1,fc00:5::6 tlv {TRACE} at fc00:3::1,fc00:4::1,fc00:5::6"),
    (f"to n5 hop-by-hop {TRACE}", f"segs fc00:5::6 hop-by-hop {TRACE} hops 4")])
def test_statements(path, words, statement):
    assert path(diamond(), words) == statement


def test_at_all_makes_each_router_a_segment_and_avoids_those_that_cannot(path):
    assert path(diamond(router(2, [1, 4], options=0x2000)), f"to n5 tlv {TRACE} at all") == (
        f"segs fc00:3::1,fc00:4::1,fc00:5::6 tlv {TRACE} at fc00:3::1,fc00:4::1,fc00:5::6")


def test_a_firewall_gets_its_classes_and_shares_a_segment_with_telemetry(path, tmp_path):
    statement = path(diamond(router(2, [1, 4], *FIREWALL)),
                     "::/0 to n5 service 7 tlv altmark flow 1 at n2")
    assert statement == ("policy ::/0 segs fc00:2::7,fc00:5::6 tlv altmark flow 1 at fc00:2::7 "
                         "tlv s-class at fc00:2::7 tlv d-class at fc00:2::7")
    (tmp_path / "node.conf").write_text(f"node source fc00:1::\n{statement}\n")
    tpictl("check", tmp_path / "node.conf")


@pytest.mark.parametrize("near, far", [(2, 4), (3, 4)])
def test_of_two_instances_on_the_way_the_nearer_serves(path, near, far):
    def offering(number, links):
        return router(number, links, isis_value(SERVICE, b"\0\0\0\7",
                                                tlv(1, packed(f"fc00:{number}::1"))))

    frames = diamond(offering(near, [1, 4]), offering(far, [2, 3, 5]))
    assert path(frames, "to n5 service 7") == f"segs fc00:{near}::1,fc00:5::6"


def test_a_service_at_the_egress_comes_just_before_its_last_sid(path):
    frames = diamond(router(2, [1, 4], *FIREWALL))
    assert path(frames, "to n2 service 7").startswith("segs fc00:2::7,fc00:2::6 ")


@pytest.mark.parametrize("value", [DROP, PUNT, b"\x80\xc0\0\0"], ids=["drop", "punt", "short"])
def test_one_bad_equal_cost_branch_needs_a_segment(path, value):
    frames = diamond(router(4, [neighbour(2, isis_value(HBH, value)), 3, 5]))
    assert path(frames, f"to n5 hop-by-hop {TRACE}").startswith("segs fc00:3::1,fc00:5::6 ")
    assert path(frames, f"to n5 tlv {TRACE} at n5").startswith("segs fc00:5::6 ")


def test_a_link_overrides_its_node_and_unknown_is_not_drop(path):
    frames = diamond(router(2, [1, 4], isis_value(HBH, b"\xe0\0\0\0")),
                     router(5, [neighbour(4, isis_value(HBH, PROCESS))], isis_value(HBH, DROP)))
    assert path(frames, "to n5 hop-by-hop altmark flow 1").startswith("segs fc00:5::6 ")


def test_a_links_ifit_overrides_its_nodes_and_a_silent_link_has_the_nodes(path):
    serving = neighbour(3, isis_value(IFIT, ifit(0, 0x8000)))
    refusing = neighbour(3, isis_value(IFIT, ifit(0, 0)))
    for n4, before in (router(4, [2, serving, 5], options=0), 3), (router(4, [2, refusing, 5]), 2):
        assert path(diamond(n4), f"to n5 tlv {TRACE} at n4").startswith(
            f"segs fc00:{before}::1,fc00:4::1,fc00:5::6 ")


def test_a_silent_link_has_its_nodes_action(path):
    frames = diamond(router(4, [2, neighbour(3, isis_value(HBH, PROCESS)), 5],
                            isis_value(HBH, DROP)))
    assert path(frames, "to n5 hop-by-hop altmark flow 1").startswith("segs fc00:3::1,fc00:5::6 ")


@pytest.mark.parametrize("address, last", [("2001:db8:b::1", "fc00:5::6"),
                                           ("fc00:5::77", "fc00:5::77")])
def test_an_address_is_a_segment_only_among_the_routers_sids(path, address, last):
    prefixes = lsp(5, isis_prefix("2001:db8:b::/64"), isis_prefix("fc00:5::/32"), number=1)
    assert path([*diamond(), prefixes], f"to {address}") == f"segs {last}"


def test_a_lan_is_judged_by_the_receivers_interface(path):
    def lan(*values):
        return neighbour(1, *values, pseudonode=1)

    frames = [lsp(1, tlv(22, *(neighbour(n, metric=0) for n in (1, 2, 3))), pseudonode=1),
              *diamond(router(1, [lan()]), router(2, [lan(isis_value(HBH, DROP)), 4]),
                       router(3, [lan(), 4]))]
    assert path(frames, "to n5 hop-by-hop altmark flow 1").startswith("segs fc00:3::1,fc00:5::6 ")


def test_an_overloaded_router_carries_no_transit(path):
    frames = diamond(router(2, [1, 4], isis_value(HBH, DROP), flags=7))
    assert path(frames, "to n5 hop-by-hop altmark flow 1").startswith("segs fc00:5::6 ")
    assert path(diamond(router(4, [2, 3, 5], flags=7)), "to n5") == "router n5 is unreachable"


@pytest.mark.parametrize("changed, words, reason", [
    ([], "to n9", 'no router "n9" is known'),
    ([], "to n1", "router n1 is this node"),
    ([], "to n5 service 7", "no router offers service 7"),
    ([router(2, [], *FIREWALL)], "to n5 service 7",
     "router n2 offers service 7, but is unreachable"),
    ([router(4, [2, 3])], "to n5", "router n5 is unreachable"),
    ([router(5, [4], options=0x0800)], f"to n5 tlv {TRACE} at n4",
     "router n5, the egress, does not serve ioam prealloc in namespace 0"),
    ([router(3, [1, 4], options=0x8000)], "to n5 tlv altmark flow 1 at n3",
     "router n3 does not serve altmark"),
    ([router(3, [1, 4], flavors=0)], "to n5 tlv altmark flow 1 at n3",
     "SID fc00:3::1 of router n3 lacks the tpi flavor"),
    ([router(5, [4], flavors=0x100)], "::/0 to n5",
     "router n5 has no SID that decapsulates IPv6 into the main table"),
    ([router(2, [1, 4], isis_value(HBH, DROP)), router(5, [4], isis_value(HBH, PUNT))],
     "to n5 hop-by-hop altmark flow 1",
     "no path avoids the link from n4 to n5: its Hop-by-Hop action is punt"),
    ([router(5, [4], isis_value(HBH, b"\x80\xc0\0\2"))], f"to n5 hop-by-hop {TRACE}",
     "no path avoids the link from n4 to n5: its Max EH Len is 2, and the Hop-by-Hop header needs"),
    ([router(5, [neighbour(4, isis_value(IFIT, ifit(0, 0)))])], f"to n5 tlv {TRACE} at n5",
     "no path avoids the link from n4 to n5: router n5 does not serve ioam prealloc"),
    ([], "to n5 install", '"install" needs the policy\'s prefix'),
    ([], "service 7", '"path" needs "to ROUTER"')])
def test_what_is_missing_is_named(path, changed, words, reason):
    assert path(diamond(*changed), words).startswith(reason)


def test_json_and_graphviz_mark_the_path(tmp_path):
    words = ("path to n4 service 7 from n1 capture",
             write_pcap(tmp_path / "net.pcap", diamond(router(2, [1, 4], *FIREWALL))))
    result = tpictl_json(*words)
    assert result["cost"] == 20
    assert [(row["hostname"], row["service"]) for row in result["segments"]] == [("n2", 7),
                                                                                 ("n4", None)]
    lines = tpictl(*words, "dot").stdout.splitlines()
    assert [line.split(" [")[0].replace("isis 0000.0000.000", "n").strip()
            for line in lines if "red" in line] == [
        '"n1"', '"n2"', '"n4"', '"n1" -> "n2"', '"n2" -> "n4"']
    assert any(r"\nifit 0: prealloc,incremental,dex,e2e,altmark\nservice 7" in line
               for line in lines)
