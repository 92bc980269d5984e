# SPDX-License-Identifier: MIT
"""`tpictl path` with End.X SIDs, compressed SIDs and SID depths (RFC 9352, 9513 and 9800)."""
import struct

import pytest

from tests.cli.adverts import (DROP, HBH, IFIT, decode, ifit, isis_value, link_values, lsp,
                               neighbour, ospf_tlv, ospf_value, packed, prefix_bytes, sid,
                               system_id, tlv, update)
from tests.cli.networks import (DROPS, END, END_DT6, END_X, MARKED, diamond, ospf_id, ospf_router,
                                own_sids, router, service)

TRACE = "tlv ioam prealloc namespace 0"
U_N, U_A, FRR_U_A = 43, 52, 44
TPI, PSP, NEXT_CSID, FIREWALL = 0x01, 0x02, 0x10, 0x80
F3216 = b"\6" + tlv(1, bytes([32, 16, 16, 0]))
SEGMENTS_LEFT, END_POP, H_ENCAPS, END_D = 41, 42, 44, 45


def end_x(address, code=END_X, algorithm=0, to=None, structure=b"\0"):
    """With `to`, a LAN End.X SID."""
    return tlv(43 + bool(to), to.to_bytes(6, "big") if to else b"",
               struct.pack("!BBBH", 0, algorithm, 0, code), packed(address), structure)


def triangle(*n2_values, n4_values=(), **n2):
    """n2 reaches n4 through n3, which drops, or by a dear link of its own."""
    return [router(1, [2]), router(2, [1, 3, neighbour(4, *n2_values, metric=50)], **n2),
            router(3, [2, 4], DROPS), router(4, [3, neighbour(2, *n4_values, metric=50)])]


def test_an_end_x_takes_a_link_that_is_on_no_shortest_path(path):
    assert path(triangle(), f"to n4 {MARKED}").startswith("no path avoids the link from n2 to n3")
    frames = triangle(end_x("fc00:2::24"))
    assert path(frames, f"to n4 {MARKED}").startswith("segs fc00:2::24,fc00:4::6 ")
    assert path(frames, "to n4") == "segs fc00:4::6"


@pytest.mark.parametrize("frames", [
    triangle(end_x("fc00:2::24", algorithm=128)), triangle(end_x("fc00:9::24")),
    triangle(end_x("fc00:2::24", code=16)), triangle(end_x("fc00:2::24"), n4_values=[DROPS])],
    ids=["algorithm", "unrouted", "End.DX6", "drops"])
def test_an_end_x_that_would_not_do(path, frames):
    assert path(frames, f"to n4 {MARKED}").startswith("no path avoids")


def test_the_headend_uses_only_an_end_x_of_its_own_data_plane(path):
    def frames(*sids):
        return [router(1, [3, neighbour(4, end_x("fc00:1::14"), metric=50)], sids=sids),
                router(3, [1, 4], DROPS), router(4, [3, 1])]

    assert path(frames(), f"to n4 {MARKED}").startswith("no path avoids")
    assert path(frames(sid("fc00:1::14", END_X)), f"to n4 {MARKED}").startswith(
        "segs fc00:1::14,fc00:4::6 ")


@pytest.mark.parametrize("value, words", [
    (DROPS, MARKED), (isis_value(IFIT, ifit(0, 0)), f"{TRACE} at n4")], ids=["drop", "unserved"])
def test_an_end_x_picks_one_of_two_parallel_links(path, value, words):
    def link(far, here, there, *values):
        return neighbour(far, *values, tlv(4, struct.pack("!II", here, there)))

    frames = [router(1, [2]),
              router(2, [1, link(4, 1, 11, end_x("fc00:2::a")),
                         link(4, 2, 12, end_x("fc00:2::b"))]),
              router(4, [link(2, 11, 1, value), link(2, 12, 2)])]
    assert path(frames, f"to n4 {words}").startswith("segs fc00:2::b,fc00:4::6 ")


def test_a_lan_end_x_leads_to_its_neighbour(path):
    def lan(*values):
        return neighbour(2, *values, pseudonode=1, metric=50)

    frames = [router(1, [2]), router(3, [2, 4], DROPS), router(4, [3, lan()]), router(5, [lan()]),
              router(2, [1, 3, lan(end_x("fc00:2::25", to=5), end_x("fc00:2::24", to=4))]),
              lsp(2, tlv(22, *(neighbour(n, metric=0) for n in (2, 4, 5))), pseudonode=1)]
    assert path(frames, f"to n4 {MARKED}").startswith("segs fc00:2::24,fc00:4::6 ")


def test_end_x_and_depths_in_ospfv3(path):
    def frames(*n2_values):
        adjacency = ospf_tlv(31, struct.pack("!HHI", END_X, 0, 0), packed("fc00:2::24"))
        return [update(3, *ospf_router(1, {2: 10}), *ospf_router(4, {3: 10, 2: 50}),
                       *ospf_router(2, {1: 10, 3: 10, 4: 50}, *n2_values),
                       *ospf_router(3, {2: 10, 4: 10}, ospf_value(HBH, DROP)),
                       link_values(3, ospf_id(2), ospf_id(4), 4, adjacency))]

    assert path(frames(), f"to n4 {MARKED}").startswith("segs fc00:2::24,fc00:4::6 ")
    assert path(frames(ospf_tlv(12, bytes([SEGMENTS_LEFT, 0]))), f"to n4 {MARKED}") == (
        "router n2 has a Maximum Segments Left of 0, and the path needs 1")


def test_at_all_goes_by_an_end_x_where_the_routes_go_round(path):
    frames = triangle(end_x("fc00:2::24"))
    frames[2] = router(3, [2, 4], sids=[])
    assert path(frames, f"to n4 {TRACE} at all") == (
        f"segs fc00:2::1,fc00:2::24,fc00:4::6 {TRACE} at fc00:2::1,fc00:4::6")


def csid(prefix, code=END, flags=TPI, block=0):
    address, length = prefix.split("/")
    flags |= block // 8 << 12 | NEXT_CSID
    return struct.pack("!BBH", code, int(length), flags) + packed(address)


def row(count, changed={}):
    """Routers in a row. Each has a uN, which is service N too, and a uDT6."""
    return [router(n, [far for far in (n - 1, n + 1) if 1 <= far <= count],
                   service(n, f"fc00:0:{n}::"), **{
                       "prefixes": [f"fc00:0:{n}::/48"],
                       "sids": [csid(f"fc00:0:{n}::/48"),
                                csid(f"fc00:0:{n}:e006::/64", END_DT6, block=32)],
                       **changed.get(n, {})})
            for n in range(1, count + 1)]


def through(*numbers):
    return " ".join(f"service {n}" for n in numbers)


@pytest.mark.parametrize("words, statement", [
    (f"to n5 {through(2, 3, 4)}", "segs fc00:0:2:3:4:5:e006:0"),
    (f"to n9 {through(*range(2, 9))}", "segs fc00:0:2:3:4:5:6:7,fc00:0:8:9:e006::"),
    (f"to n8 {through(2, 3, 4, 5, 6)}", "segs fc00:0:2:3:4:5:6:0,fc00:0:8:e006::"),
    (f"to n6 {through(2, 3, 4, 5)} {TRACE} at n3,n6",
     f"segs fc00:0:2::,fc00:0:3:4:5::,fc00:0:6:e006:: {TRACE} at fc00:0:3:4:5::,fc00:0:6:e006::"),
    # TPI Left stays on the last entry, which would select n4 too.
    (f"to n5 {through(2, 3, 4)} {TRACE} at n3",
     f"segs fc00:0:2::,fc00:0:3::,fc00:0:4:5:e006:: {TRACE} at fc00:0:3::")])
def test_containers(path, words, statement):
    assert path(row(9), words) == statement


@pytest.mark.parametrize("n3, segments", [
    (dict(sids=[sid("fc00:0:3::")]), "fc00:0:2::,fc00:0:3::,fc00:0:4:5:e006::"),
    (dict(sids=[csid("fc00:0:3::/64", block=48)]), "fc00:0:2::,fc00:0:3::,fc00:0:4:5:e006::"),
    (dict(sids=[csid("fc00:0:3::/64")]), "fc00:0:2::,fc00:0:3::,fc00:0:4:5:e006::"),
    (dict(sids=[csid("fc00:0:3::/48"), csid("fc00:0:3:4::/64", END_DT6, block=32)]),
     "fc00:0:2:3::,fc00:0:4:5:e006::"),
    (dict(prefixes=["fc00:0:3::/128"]), "fc00:0:2:3::,fc00:0:4:5:e006::"),
    (dict(sids=[csid("fc00:0:3::/48", flags=TPI | FIREWALL)]),
     "fc00:0:2::,fc00:0:3::,fc00:0:4:5:e006::")],
    ids=["classic", "other block", "block untold", "longer SID", "host route", "firewall"])
def test_what_ends_a_container(path, n3, segments):
    assert path(row(5, {3: n3}), f"to n5 {through(2, 3, 4)}").split()[1] == segments


@pytest.mark.parametrize("code", [U_A, FRR_U_A])
def test_a_un_and_a_ua_of_another_make_share_a_container(path, code):
    def foreign(number, links, *values):
        length, block = prefix_bytes(f"fc00:0:{number}::/48")
        end = tlv(5, struct.pack("!BH", 0, U_N), packed(f"fc00:0:{number}::"), F3216)
        return router(number, links, *values, sids=[], prefixes=[],
                      more=[tlv(27, bytes(8), bytes([length]), block, bytes([len(end)]), end)])

    u_a = end_x("fc00:0:2:e000::", code, structure=F3216)
    frames = [router(1, [2]), foreign(2, [1, 3, neighbour(5, u_a, metric=50)]),
              foreign(3, [2, 5], DROPS), router(4, [5]),
              foreign(5, [3, 4, 2], service(5, "fc00:0:5::"))]
    assert path(frames, f"to n4 service 5 {MARKED}").startswith("segs fc00:0:2:e000:5::,fc00:4::6 ")


def depths(**limits):
    types = dict(left=SEGMENTS_LEFT, pop=END_POP, encaps=H_ENCAPS, end=END_D)
    return tlv(23, *(bytes([types[name], depth]) for name, depth in limits.items()))


def serving(number, *values, **changes):
    return dict(values=[service(7, f"fc00:{number}::1"), *values], **changes)


@pytest.mark.parametrize("changes, words, result", [
    (dict(n2=serving(2, depths(left=1))), "", "segs fc00:2::1,fc00:4::6"),
    (dict(n2=serving(2, depths(left=0))), "",
     "router n2 has a Maximum Segments Left of 0, and the path needs 1"),
    (dict(n2=serving(2, depths(end=5))), "",
     "router n2 has a Maximum Segments Left of 0, and the path needs 1"),
    (dict(n2=serving(2, tlv(23, bytes([1, 0])))), "", "segs fc00:2::1,fc00:4::6"),
    (dict(n2=serving(2, depths(left=0)), n3=serving(3)), "", "segs fc00:3::1,fc00:4::6"),
    (dict(n2=serving(2), n4=dict(values=[depths(end=1)])), "",
     "router n4 has a Maximum End D of 1, and the path needs 2"),
    (dict(n2=serving(2), n4=dict(values=[depths(end=1)])), "mode encap.red",
     "segs fc00:2::1,fc00:4::6 mode encap.red"),
    (dict(n2=serving(2, sids=[sid("fc00:2::1", flags=PSP)]), n4=dict(values=[depths(end=0)])), "",
     "segs fc00:2::1,fc00:4::6"),
    (dict(n2=serving(2, depths(left=3, pop=1), sids=[sid("fc00:2::1", flags=PSP)])), "",
     "router n2 has a Maximum End Pop of 1, and the path needs 2"),
    (dict(n2=serving(2), n1=dict(values=[depths(encaps=1)])), "",
     "router n1 has a Maximum H.Encaps of 1, and the path needs 2")],
    ids=["fits", "too deep", "untold is 0", "MPLS only", "other instance", "end", "reduced",
         "popped", "pop", "headend"])
def test_sid_depths(path, changes, words, result):
    assert path(diamond(**changes), f"to n4 service 7 {words}") == result


def test_a_dearer_path_with_fewer_segments_suits_a_shallow_egress(path):
    def frames(*values):
        """From the service at n2, the cheap way round n3 needs n5 as a segment."""
        return [router(1, [2, neighbour(6, metric=40)]),
                router(2, [1, 3, 5], service(7, "fc00:2::1")), router(3, [2, 4], DROPS),
                router(5, [2, 4]), router(6, [1, 4], service(7, "fc00:6::1")),
                router(4, [3, 5, neighbour(6, metric=40)], *values)]

    words = f"to n4 service 7 {MARKED}"
    assert path(frames(), words).startswith("segs fc00:2::1,fc00:5::1,fc00:4::6 ")
    assert path(frames(depths(end=2)), words).startswith("segs fc00:6::1,fc00:4::6 ")


def test_caps_shows_depths_and_unrouted_sids(tmp_path):
    frames = diamond(n2=dict(values=[depths(left=3, end=5)], sids=[*own_sids(2), sid("fc00:9::1")]))
    n2 = decode(tmp_path, frames)[system_id(2)]
    assert n2["msd"] == {"segments_left": 3, "end_pop": 0, "h_encaps": 0, "end_d": 5}
    assert [entry["routed"] for entry in n2["sids"]] == [True, True, False]
