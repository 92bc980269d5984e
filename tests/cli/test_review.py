# SPDX-License-Identifier: MIT
"""What `check` warns of in a valid file."""
import pytest

from tests.lib.paths import TPICTL
from tests.lib.process import run

CSID = "action End.X nh6 fd00::1 flavors next-csid"


def warnings(tmp_path, statement):
    path = tmp_path / "node.conf"
    path.write_text(f"node source fc00::\n{statement}\n")
    return run(TPICTL, "check", path).stderr.replace(str(path), "FILE")


@pytest.mark.parametrize("prefix, kind", [
    ("ff00::/8", "multicast"), ("ff3e::1/128", "multicast"), ("239.0.0.0/8", "multicast"),
    ("fe80::/64", "link-local"), ("169.254.1.0/24", "link-local"), ("127.0.0.0/8", "loopback"),
    ("::ffff:0:0/96", "reserved"), ("0.0.0.0/32", "reserved"), ("255.255.255.255", "broadcast")])
def test_a_policy_for_addresses_that_are_never_steered(tmp_path, prefix, kind):
    warning = warnings(tmp_path, f"policy {prefix} segs fc00:2::1")
    assert "FILE:2: policy" in warning and f"no policy steers {kind}" in warning


@pytest.mark.parametrize("statement, warning", [
    (f"sid fc00:0:1:e000::/64 {CSID} lblen 32 nflen 16", "write nflen 32, or make it a /48"),
    (f"sid fc00:0:1::/48 {CSID} nflen 32", "write nflen 16, or make it a /64"),
    (f"sid fc00::/32 {CSID}", "fix: make it a /48"),
    ("sid fc00::1 action End require hmac", "the node has no key"),
    ("sid fc00::1 action End tlvs all require firewall\nfirewall s-class 1 d-class 2 deny",
     "no rule permits")])
def test_a_sid_that_cannot_work(tmp_path, statement, warning):
    assert warning in warnings(tmp_path, statement) and "FILE:2" in warnings(tmp_path, statement)


@pytest.mark.parametrize("statement", [
    "policy ::/0 segs fc00:2::1", "policy 0.0.0.0/0 segs fc00:2::1",
    "policy 192.0.0.0/2 segs fc00:2::1", "policy fe00::/7 segs fc00:2::1",
    f"sid fc00:0:1:e000::/64 {CSID}", "sid fc00:0:1:e000::/64 action uDT6 lblen 32 nflen 16"])
def test_what_works_gets_no_warning(tmp_path, statement):
    assert warnings(tmp_path, statement) == ""
