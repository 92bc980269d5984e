# SPDX-License-Identifier: MIT
"""`tpictl path` among routers that send only what the drafts and the RFCs define."""
import pytest

from tests.cli.adverts import DROP, HBH, IFIT, ifit, isis_locator, lsp, packed, tlv
from tests.cli.foreign import FORMS, LOCATOR_FORMS, PREFIX_FORMS, Router, advertise

ALTMARK = (IFIT, ifit(0, 0x0800))
MARKED = "hop-by-hop altmark flow 1"


def diamond(form, values=(), service=None):
    """n1 reaches n4 through n3, or at equal cost through n2, which has the values."""
    return advertise(form, Router(1, [2, 3]), Router(2, [1, 4], values, service),
                     Router(3, [1, 4]), Router(4, [2, 3], [ALTMARK]))


@pytest.mark.parametrize("form", LOCATOR_FORMS)
def test_end_sids_steer_and_decapsulate(path, form):
    frames = diamond(form, [(HBH, DROP)])
    assert path(frames, "::/0 to n4") == "policy ::/0 segs fc00:4::6"
    assert path(frames, "0.0.0.0/0 to n4") == "policy 0.0.0.0/0 segs fc00:4::1"
    assert path(frames, "to fc00:4::99") == "segs fc00:4::99"
    assert path(frames, f"to n4 {MARKED}").startswith("segs fc00:3::1,fc00:4::6 hop-by-hop")
    assert path(frames, "to n4 tlv altmark flow 1 at n4").endswith("lacks the tpi flavor")


@pytest.mark.parametrize("form", PREFIX_FORMS)
def test_with_plain_prefixes_the_last_sid_has_to_be_named(path, form):
    assert path(diamond(form), f"to fc00:4::6 {MARKED}").startswith("segs fc00:4::6 hop-by-hop")
    assert path(diamond(form), "to n4").startswith("router n4 has no SID that decapsulates")
    assert path(diamond(form, [(HBH, DROP)]), f"to fc00:4::6 {MARKED}") == (
        "no path avoids the link from n1 to n2: its Hop-by-Hop action is drop")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sids, result", [
    ([b"\0\0\x64", packed("fc00:2::7")], "segs fc00:2::7,fc00:4::6"),
    ([packed("fe80::7")], "SID fe80::7 of router n2 is not routable"),
    ([b"\0\0\x64"], "router n2 has no SID for service 7 that passes the packet on"),
    ([], "router n2 has no SID for service 7 that passes the packet on")],
    ids=["label first", "link-local", "label only", "no sub-TLV"])
def test_a_service_needs_a_routable_sid(path, form, sids, result):
    assert path(diamond(form, service=sids), "to fc00:4::6 service 7") == result


def test_a_locator_that_a_border_router_passes_on_keeps_its_owner(path):
    copy = lsp(2, isis_locator("fc00:4::/32", {"fc00:4::6": 18}, tlv(4, b"\x40")), number=1)
    assert path([*diamond("isis-locator"), copy], "to fc00:4::6") == "segs fc00:4::6"
