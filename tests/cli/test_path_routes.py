# SPDX-License-Identifier: MIT
"""`tpictl path` resolves each SID as the routers do: by prefixes, levels, areas and overload."""
import pytest

from tests.cli.adverts import (DROP, HBH, IFIT, LOCAL_SID, SERVICE, ifit, information, link_values,
                               lsp, neighbour, ospf_tlv, ospf_value, packed, router_lsa, sid, tlv,
                               update)
from tests.cli.networks import (ATTACHED, DOWN, DROPS, END_DT6, EXTERNAL, MARKED, OVERLOADED,
                                diamond, external, ospf_id, ospf_router, own_sids, reach, router,
                                router_summary, service, summary)
from tests.lib.frames import write_pcap
from tests.lib.process import tpictl, tpictl_json

DROPS_FROM_N2 = dict(links=[neighbour(2, DROPS), neighbour(3, metric=20)])
DROPS_FROM_N3 = dict(links=[2, neighbour(3, DROPS, metric=20)])


@pytest.fixture
def way(tmp_path):
    """Like `path`, but gives the JSON, with the links as pairs of numbers."""
    def compute(frames, words):
        result = tpictl_json("path", words, "from n1 capture",
                             write_pcap(tmp_path / "net.pcap", frames))
        return {**result, "links": {(int(link["from"][-1]), int(link["to"][-1]))
                                    for link in result["links"]}}
    return compute


def serving(number, **changes):
    return dict(values=[service(7, f"fc00:{number}::1")], **changes)


def anycast(number, *sids, values=(), **changes):
    return dict(sids=[*sids, *own_sids(number)], prefixes=[f"fc00:{number}::/32", "fc00::/32"],
                values=values, **changes)


@pytest.mark.parametrize("prefixes", [
    [], ["fc00:2::/128"], ["::/0"], [reach("fc00:2::/32", metric=0xfe000001)]],
    ids=["none", "loopback", "default", "unusable"])
def test_a_sid_needs_a_prefix(path, prefixes):
    n2 = serving(2, prefixes=prefixes)
    assert path(diamond(n2=n2, n3=serving(3)), "to n4 service 7") == "segs fc00:3::1,fc00:4::6"
    assert path(diamond(n2=n2), "to n4 service 7") == (
        "SID fc00:2::1 of router n2 lies in no prefix that is routed to it")


def test_a_sid_outside_the_prefixes_does_not_replace_one_inside(path):
    frames = diamond(n4=dict(sids=[sid("fc00:0:4::6", END_DT6), *own_sids(4)]))
    assert path(frames, "to n4") == "segs fc00:4::6"
    assert "lies in no prefix" in path(frames, "to fc00:0:4::6")


def test_a_redistributed_prefix_carries_sids(path):
    frames = diamond(n4=dict(prefixes=[reach("fc00:4::/32", flags=EXTERNAL)]))
    assert path(frames, "to n4") == "segs fc00:4::6"


def test_a_longer_prefix_elsewhere_takes_a_sids_packets_away(path):
    frames = diamond(n3=dict(prefixes=["fc00:3::/32", "fc00:4::/48"]))
    assert path(frames, "to n4") == "the routes do not lead to router n4"


def test_steering_prefers_a_sid_that_only_the_router_has(path):
    frames = diamond(n2=anycast(2, sid("fc00::1")), n3=anycast(3, sid("fc00::1")), n4=DROPS_FROM_N2)
    assert path(frames, f"to n4 {MARKED}").startswith("segs fc00:3::1,fc00:4::6 ")


def test_an_anycast_sid_steers_only_to_the_owner_that_gets_the_packets(path):
    only = dict(sids=[sid("fc00::1")], prefixes=["fc00::/32"])
    assert path(diamond(n2=only, n3=only, n4=DROPS_FROM_N2), f"to n4 {MARKED}").startswith(
        "no path avoids the link from n2 to n4")


def test_to_an_anycast_sid_ends_at_the_nearest_owner(way):
    shared = sid("fc00::6", END_DT6)
    result = way(diamond(n3=anycast(3, shared), n4=anycast(4, shared)), "to fc00::6")
    assert (result["statement"], result["segments"][0]["anycast"]) == ("segs fc00::6", True)
    assert result["links"] == {(1, 2), (2, 4), (1, 3)}
    result = way(diamond(n2=anycast(2, shared), n3=anycast(3, shared)), "to fc00::6")
    assert (result["links"], result["segments"][0]["hostname"]) == ({(1, 2)}, "n2")


def test_an_anycast_service_is_checked_from_each_owner_that_gets_packets(path):
    def instance(number):
        return anycast(number, sid("fc00::7"), values=[service(7, "fc00::7")], links=[1, 4])

    even = dict(links=[2, 3])
    assert path(diamond(even, instance(2), instance(3)), f"to n4 service 7 {MARKED}").startswith(
        "segs fc00::7,fc00:4::6 ")
    assert path(diamond(even, instance(2), instance(3), DROPS_FROM_N3),
                f"to n4 service 7 {MARKED}").startswith("segs fc00:2::1,fc00::7,fc00:4::6 ")


def test_a_router_on_the_way_takes_the_packets_for_a_sid_that_it_has_too(path):
    frames = diamond(n2=dict(sids=[sid("fc00:4::6", END_DT6), *own_sids(2)]))
    assert path(frames, "to n4") == "segs fc00:4::1,fc00:4::6"


@pytest.mark.parametrize("n2, through", [
    (dict(topology=0x8002), 3), (dict(topology=2, flags=OVERLOADED), 2)], ids=["ipv6", "standard"])
def test_each_topology_has_its_own_overload_bit(way, n2, through):
    assert way(diamond(n2=n2, topology=2), "to n4")["links"] == {(1, through), (through, 4)}


def test_an_overloaded_router_serves_only_if_no_other_can(path):
    n2 = serving(2, flags=OVERLOADED)
    assert path(diamond(n2=n2, n3=serving(3)), "to n4 service 7") == "segs fc00:3::1,fc00:4::6"
    assert path(diamond(n2=n2), "to n4 service 7") == "segs fc00:2::1,fc00:4::6"


def test_an_overloaded_service_has_routes_that_the_headend_lacks(path):
    """Its nearest owner of the anycast SID lies behind it, out of the headend's reach."""
    shared = sid("fc00::6", END_DT6)
    frames = [router(1, [2, 4]), router(2, [1, 3], service(7, "fc00:2::1"), flags=OVERLOADED),
              router(3, [2], sids=[shared], prefixes=["fc00::/32"]),
              router(4, [1], sids=[shared], prefixes=["fc00::/32"])]
    assert path(frames, "to fc00::6 service 7") == "segs fc00:2::1,fc00:1::1,fc00::6"


def two_levels(*n4_values, level_1_prefix="fc00:4::/32"):
    """n1-n3-n4 is in level 1 at 40, and n1-n2-n4 in level 2 at 20."""
    far = dict(metric=20)
    return [router(1, [neighbour(3, **far)], level=1),
            router(3, [neighbour(1, **far), neighbour(4, **far)], level=1),
            router(4, [neighbour(3, *n4_values, **far)], level=1, prefixes=[level_1_prefix]),
            router(1, [2]), router(2, [1, 4]), router(4, [2])]


def test_level_1_wins_over_a_cheaper_level_2(way):
    result = way(two_levels(), "to n4")
    assert (result["statement"], result["cost"], result["links"]) == (
        "segs fc00:4::6", 40, {(1, 3), (3, 4)})
    assert way(two_levels(DROPS), f"to n4 {MARKED}")["statement"].startswith(
        "segs fc00:2::1,fc00:4::6 ")


def test_level_2_wins_over_what_is_leaked_down(way):
    frames = two_levels(level_1_prefix=reach("fc00:4::/32", flags=DOWN))
    assert way(frames, "to n4")["links"] == {(1, 2), (2, 4)}


def test_level_1_reaches_the_rest_by_the_attached_bit(path, way):
    level_1 = [router(1, [2], level=1), router(2, [1], level=1, flags=ATTACHED)]
    level_2 = [router(2, [4]), router(4, [2])]
    result = way(level_1 + level_2, f"to n4 {MARKED}")
    assert (result["links"], result["caveat"]) == ({(1, 2), (2, 4)}, None)
    assert way(level_1, "to fc00:4::6")["caveat"].startswith("only a default route leads")
    assert path(level_1 + level_2, "to fc00:5::6") == 'no router "fc00:5::6" is known'
    level_1[1] = router(2, [1], level=1)
    assert path(level_1 + level_2, "to n4") == "segs fc00:2::1,fc00:4::6"


def beside_level_1(told, areas={}):
    """The diamond in level 2, with each router's companion if `told` has what that says."""
    def varied(number):
        links = {1: [2, (3, 20)], 2: [1, 4], 3: [(1, 20), (4, 20)], 4: [2, (3, 20)]}[number]
        links = [neighbour(link[0], metric=link[1]) if isinstance(link, tuple) else link
                 for link in links]
        return dict(links=links + [0x100 + number] * (number in told),
                    more=[tlv(1, bytes([3, 0x49, 0, areas.get(number, 1)]))])

    return diamond(*map(varied, (1, 2, 3, 4))) + [
        lsp(0x100 + number, tlv(22, neighbour(number)),
            tlv(24, number.to_bytes(6, "big"), b"\2\1\0" if in_level_1 else b"\0"))
        for number, in_level_1 in told.items()]


@pytest.mark.parametrize("told, areas, segments", [
    ({1: False, 2: True, 3: False, 4: True}, {}, "fc00:3::1,fc00:4::6"),
    ({1: False, 3: False, 4: True}, {}, "fc00:3::1,fc00:4::6"),
    ({1: False, 2: True, 3: False}, {}, "fc00:3::1,fc00:4::6"),
    ({1: False, 2: True, 3: False, 4: True}, {2: 2}, "fc00:4::6"),
    ({1: False, 2: False, 3: True, 4: True}, {}, "fc00:4::6"),
], ids=["both tell", "the owner tells", "the other tells", "two areas", "off the way"])
def test_a_trace_keeps_clear_of_a_level_1_that_is_out_of_sight(way, told, areas, segments):
    frames = beside_level_1(told, areas)
    result = way(frames, f"to n4 {MARKED}")
    assert (result["statement"].split()[1], result["caveat"]) == (segments, None)
    result = way(frames, "to n4")
    assert (result["statement"], result["leaves_area"]) == ("segs fc00:4::6", "," in segments)


def test_a_level_1_that_is_out_of_sight_is_named(path, way):
    assert path(beside_level_1({1: False, 2: True, 3: True, 4: True}), f"to n4 {MARKED}") == (
        "the path to router n4 crosses an area whose links this node does not know")
    untold = beside_level_1({1: False})
    assert "may share a level 1" in way(untold, f"to n4 {MARKED}")["caveat"]
    assert way(untold, "to n4")["caveat"] is None


def test_ospf_prefers_a_route_inside_the_area(way):
    backbone = [*ospf_router(1, {2: 10}, bits=1), *ospf_router(2, {1: 10, 4: 10}),
                *ospf_router(4, {2: 10}, prefixes=[], bits=1), summary(4, "fc00:4::/32", 0)]
    area = [*ospf_router(1, {3: 20}, prefixes=[], bits=1), *ospf_router(3, {1: 20, 4: 20}),
            *ospf_router(4, {3: 20}, bits=1)]
    assert way([update(3, *backbone), update(3, *area, area=1)], "to n4")["links"] == {
        (1, 3), (3, 4)}
    assert way([update(3, *backbone)], "to n4")["links"] == {(1, 2), (2, 4)}


def test_a_prefix_inside_two_ospf_areas_may_be_reached_through_either(way):
    def owner(number, metric, area):
        return update(3, *ospf_router(1, {number: metric}, bits=1), *ospf_router(
            number, {1: metric}, prefixes=["fc00::/32"], sids=[sid("fc00::6", END_DT6)]), area=area)

    assert way([owner(2, 10, 0), owner(3, 50, 1)], "to fc00::6")["links"] == {(1, 2), (1, 3)}


def beyond_n2(*lsas):
    """n1 and n2 are in area 0, and n4 is behind n2 in an area that the capture lacks."""
    return [update(3, *ospf_router(1, {2: 10}), *ospf_router(2, {1: 10}, bits=1),
                   summary(2, "fc00:4::/32", 30), *lsas)]


def test_a_sid_in_another_area_is_reached_by_its_summary(path, way):
    result = way(beyond_n2(), "to fc00:4::1")
    assert (result["statement"], result["cost"], result["leaves_area"]) == (
        "segs fc00:4::1", 40, True)
    assert path(beyond_n2(), f"to fc00:4::1 {MARKED}") == (
        "fc00:4::1 lies outside the areas that this node knows, so what it serves is unknown")
    assert path(beyond_n2(), "to fc00:5::1") == 'no router "fc00:5::1" is known'


def test_a_service_in_another_area_counts_while_its_companion_is_summarised(path):
    firewall = information(
        3, ospf_id(9), ospf_tlv(32774, packed(ospf_id(4))),
        ospf_value(SERVICE, b"\0\0\0\7", ospf_tlv(1, packed("fc00:4::7"))),
        ospf_value(LOCAL_SID, sid("fc00:4::7", flags=0x81)), whole_as=True)
    alive = beyond_n2(firewall, router_summary(2, 9, 0xffff + 30))
    assert path(alive, "to n2 service 7") == (
        "segs fc00:4::7,fc00:2::6 tlv s-class at fc00:4::7 tlv d-class at fc00:4::7")
    assert path(alive, "to fc00:4::6 service 7").startswith("segs fc00:4::7,fc00:4::6 ")
    assert path(alive, f"to n2 service 7 {MARKED}") == (
        "the path to router n2 crosses an area whose links this node does not know")
    assert path(beyond_n2(firewall), "to n2 service 7") == (
        "router 10.0.0.4 offers service 7, but is unreachable")
    assert path(beyond_n2(firewall, router_summary(2, 4, 30)), "to n2 service 7") == (
        "no router offers service 7")


def past_a_border(n4, *lsas):
    """The diamond in area 0, where n2 is also in an area that the capture lacks."""
    return [update(3, *ospf_router(1, {2: 10, 3: 20}), *ospf_router(3, {1: 20, 4: 20}),
                   *ospf_router(2, {1: 10, 4: 10}, bits=1), *n4, *lsas)]


SERVES_7 = ospf_value(SERVICE, b"\0\0\0\7", ospf_tlv(1, packed("fc00::7")))
ANYCAST_N4 = ospf_router(4, {2: 10, 3: 20}, SERVES_7, prefixes=["fc00:4::/32", "fc00::/32"],
                         sids=[sid("fc00::7"), sid("fc00::6", END_DT6), *own_sids(4)])
HIDDEN_N5 = information(3, ospf_id(9), ospf_tlv(32774, packed(ospf_id(5))), SERVES_7,
                        ospf_value(LOCAL_SID, sid("fc00::7")), whole_as=True)


@pytest.mark.parametrize("n4, signs, words, first", [
    (ANYCAST_N4, [summary(2, "fc00::/32", 5)], "to fc00::6", "fc00:4::1"),
    (ANYCAST_N4, [summary(2, "fc00::/32", 5)], "to n4 service 7", "fc00:4::1"),
    (ANYCAST_N4, [HIDDEN_N5, router_summary(2, 9, 0xffff + 5)], "to n4 service 7", "fc00:4::1"),
    ([*ospf_router(4, {2: 10, 3: 20}, prefixes=[], bits=3), external(4, "fc00:4::/32")],
     [router_summary(2, 4, 5)], "to n4", "fc00:3::1"),
], ids=["destination", "service by its summary", "service by its owner", "external route"])
def test_a_trace_keeps_clear_of_a_border_routers_hidden_way(way, n4, signs, words, first):
    assert way(past_a_border(n4), f"{words} {MARKED}")["links"] == {(1, 2), (2, 4)}
    frames = past_a_border(n4, *signs)
    result = way(frames, f"{words} {MARKED}")
    assert (result["segments"][0]["sid"], result["leaves_area"]) == (first, False)
    assert way(frames, words)["leaves_area"]


def test_what_an_owner_out_of_sight_serves_is_not_promised(way):
    traced = "to fc00::6 tlv altmark flow 1 at fc00::6"
    frames = past_a_border(ANYCAST_N4, summary(2, "fc00::/32", 5))
    assert "may lead to an owner outside the areas" in way(frames, traced)["caveat"]
    assert way(frames, "to fc00::6")["caveat"] is None
    assert way(frames, "to n4 service 7 tlv altmark flow 1 at n4")["caveat"] is None
    assert way(past_a_border(ANYCAST_N4), traced)["caveat"] is None


def test_a_summary_from_an_area_in_sight_hides_nothing(way):
    """ospf6d can leave one behind even in the prefix's own area."""
    backbone = [*ospf_router(1, {2: 10}, bits=1), *ospf_router(2, {1: 10}, bits=1),
                summary(1, "fc00:4::/32", 20), summary(2, "fc00:4::/32", 10)]
    area = [*ospf_router(1, {2: 10}, prefixes=[], bits=1), *ospf_router(4, {2: 10}),
            *ospf_router(2, {1: 10, 4: 10}, prefixes=[], bits=1), summary(2, "fc00:4::/32", 30)]
    result = way([update(3, *backbone), update(3, *area, area=1)], f"to n4 {MARKED}")
    assert (result["statement"].split()[1], result["leaves_area"]) == ("fc00:4::6", False)


@pytest.mark.parametrize("options, result", [
    (0x13, "segs fc00:2::6"), (0x02, "SID fc00:2::6 of router n2 lies in no prefix")],
    ids=["router", "stub router"])
def test_an_external_route_carries_sids(path, options, result):
    frames = [update(3, *ospf_router(1, {2: 10}), external(2, "fc00:2::/32"),
                     *ospf_router(2, {1: 10}, prefixes=[], bits=2, options=options))]
    assert path(frames, "to n2").startswith(result)


def test_a_stub_router_of_ospfv3_sends_nothing_on(path):
    offer = ospf_value(SERVICE, b"\0\0\0\7", ospf_tlv(1, packed("fc00:2::1")))
    frames = [update(3, *ospf_router(1, {2: 10, 4: 10}), *ospf_router(4, {1: 10, 2: 10}),
                     *ospf_router(2, {1: 10, 4: 10}, offer, options=0x02))]
    assert path(frames, "to n2 service 7") == "segs fc00:2::1,fc00:2::6"
    assert path(frames, "to n4 service 7").startswith("no path to router n4 passes all")


def test_a_border_router_behind_a_stub_router_is_unreachable_only_as_far_as_we_see(path):
    frames = [update(3, *ospf_router(1, {2: 10}), *ospf_router(4, {2: 10}, bits=1),
                     *ospf_router(2, {1: 10, 4: 10}, options=0x02))]
    assert path(frames, "to n4") == "router n4 is unreachable in the areas that this node knows"


def in_ospfv2(*more, companion=True):
    """n1 reaches n4 directly, and n3 lies off that way. n4's values are its companion's or its."""
    one, three, four, nine = map(ospf_id, (1, 3, 4, 9))
    values = ospf_value(IFIT, ifit(0, 0xf800)), ospf_value(LOCAL_SID, *own_sids(4))
    return [update(2, router_lsa(2, one, three, four), router_lsa(2, three, one, four),
                   router_lsa(2, four, one, three, nine), information(2, one, ospf_tlv(7, b"n1")),
                   information(2, nine, ospf_tlv(32774, packed(four)), *values) if companion
                   else information(2, four, *values), *more)]


def test_ospfv2_promises_nothing_about_the_links_that_ipv6_takes(path, tmp_path):
    dropping = link_values(2, ospf_id(4), ospf_id(3), 2, ospf_value(HBH, DROP))
    assert path(in_ospfv2(dropping), "to 10.0.0.4") == "segs fc00:4::6"
    assert path(in_ospfv2(dropping), f"to 10.0.0.4 {MARKED}") == (
        "OSPFv2 does not tell how IPv6 is routed, so it may take the link from 10.0.0.3 to "
        "10.0.0.4: its Hop-by-Hop action is drop")
    assert "has no companion" in path(in_ospfv2(companion=False), f"to 10.0.0.4 {MARKED}")
    for words in MARKED, "tlv altmark flow 1 at all":
        assert "the packets may pass other routers too" in tpictl(
            "path to 10.0.0.4", words, "from n1 capture",
            write_pcap(tmp_path / "net.pcap", in_ospfv2())).stderr
