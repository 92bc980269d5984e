# SPDX-License-Identifier: MIT
"""What `check` says of proxies and Ethernet circuits."""
import pytest

from tests.lib.process import tpictl

PROXY = "sid fc00::%d action End.%s oif out iif in"
AD, AM = PROXY % (1, "AD"), PROXY % (2, "AM")


def check(*statements):
    return tpictl("check -", input="\n".join(["node source fc00::", *statements]), check=False)


def test_words_come_in_any_order_and_end_am_sids_share_a_link():
    assert check("sid fc00::3 iif in nh6 fe80::1 oif out ACTION end.am", f"{AM} nh6 fd00::1",
                 "policy L2 dev out segs fc00:1::1").returncode == 0


@pytest.mark.parametrize("statements, cause", [
    ([AD], "expected one of 'nh6' and 'nh4'"),
    ([f"{AD} nh6 fd00::1 nh4 10.0.0.1"], "expected one of 'nh6' and 'nh4'"),
    ([f"{AM} nh4 10.0.0.1"], "'nh4' does not go with 'End.AM'"),
    (["sid fc00::1 action End.AD oif out nh6 fd00::1"], "expected iif"),
    ([PROXY % (1, "AS") + " nh6 fd00::1"], "expected segs"),
    ([f"{AD} nh6 fd00::1 segs fc00:1::1"], "'segs' does not go with 'End.AD'"),
    ([f"{AD} nh6 fd00::1 flavors psp"], "bad flavors 'psp'"),
    ([f"{AD} nh6 fd00::1", f"{AM} nh6 fd00::1"], ":3: 'sid fc00::1' and 'sid fc00::2' both take"),
    ([f"{AD} nh6 fd00::1", "policy l2 dev in segs fc00:1::1"], "both take what in receives"),
    (["sid fc00::1 action End.DX2"], "expected dev"),
    (["policy l2 segs fc00:1::1"], "'l2' needs 'dev'"),
    (["policy l2 dev in to r1"], "'to' does not go with 'l2'"),
    (["policy l2 dev in segs fc00:1::1 probe 1s"], "'probe' does not go with 'l2'"),
    (["policy l2 dev in segs fc00:1::1 tlv s-class at all"], "a frame has no class"),
])
def test_a_mistake_is_named(statements, cause):
    result = check(*statements)
    assert result.returncode != 0 and cause in result.stderr
