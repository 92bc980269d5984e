# SPDX-License-Identifier: MIT
"""The statements `offload` and `transport`, as `check` reads them."""
import pytest

from tests.lib.process import tpictl

TRANSPORT = "offload srv6\ntransport fc00:2::/32"


@pytest.mark.parametrize("text, words", [
    ("offload mpls", "expected srv6 or transit"),
    ("offload transit flavors tpi", "'flavors'"),
    ("offload srv6 flavors psp", "'psp'"),
    ("offload srv6\noffload srv6 flavors tpi", "repeats"),
    ("transport fc00:2::/32 segs fc00:3::", "expected 'offload srv6'"),
    ("offload srv6\ntransport 10.0.0.0/8", "'10.0.0.0/8'"),
    (f"{TRANSPORT} segs fc00:3:: service 1", "'service'"),
    (f"{TRANSPORT} segs fc00:3:: tlv s-class at fc00:4::", "one of the SIDs in segs"),
    (f"{TRANSPORT} tlv s-class at fc00:4::", "expected last or all"),
    (f"{TRANSPORT} service 1 tlv s-class at last,all", "all by itself"),
    (f"{TRANSPORT} tlv hmac 7 at last", "unknown key '7'"),
    (f"{TRANSPORT} segs {','.join(['fc00:3::'] * 32)}", "33 segments"),
    ("node source fc00:1::\npolicy ::/0 segs fc00:3:: tlv s-class at last", "'last'"),
])
def test_a_refusal_names_its_cause(text, words):
    result = tpictl("check -", input=text + "\n", check=False)
    assert result.returncode and words in result.stderr
