# SPDX-License-Identifier: MIT
"""The words of segment lists, probes and `at auto`."""
import pytest

from tests.lib.process import tpictl

HEAD = "node source fc00::\n"
TRACE = "tlv ioam prealloc namespace 0"


def check(statement):
    return tpictl("check -", input=f"{HEAD}{statement}\n", check=False)


@pytest.mark.parametrize("words", [
    "segs fc01::1,fc03::1 weight 65535 segs fc02::1,fc03::1 backup weight 2 probe 10ms",
    "segs fc01::1,fc03::1 segs fc02::1,fc03::1 tlv s-class at fc01::1,fc02::1 tlv d-class at all",
    f"segs fc01::1 {TRACE} at fc01::1 weight 2 segs fc02::1",
    f"segs fc01::1 {TRACE} at AUTO",
    f"to r6 probe 1s {TRACE} at auto",
])
def test_accepted(words):
    result = check(f"policy 2001:db8::/32 {words}")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("words, message", [
    ("segs fc01::1,fc03::1 segs fc02::1,fc03::1 backup tlv s-class at fc01::1",
     "'tlv s-class' is at no SID of the list that begins with fc02::1"),
    ("segs fc01::1 segs fc02::1 tlv raw 200 - at fc02::1",
     "expected a guard or service on every list"),
    (f"segs fc01::1 segs fc02::1 {TRACE} at fc03::1", "bad at 'fc03::1'"),
    ("segs fc01::1 segs fc02::1 segs fc01::1", "segment lists 1 and 3 are the same"),
    ("segs fc01::1 backup", "every list is a 'backup'"),
    ("weight 2 segs fc01::1", "expected it after 'segs'"),
    ("segs fc01::1 weight 1 weight 2", "'weight' is given twice"),
    ("segs fc01::1 weight 0", "bad weight '0'"),
    ("segs fc01::1 segs", "nothing follows 'segs'"),
    (" ".join(f"segs fc0{n}::1" for n in range(1, 10)), "one 'segs' too many: expected at most 8"),
    ("segs fc01::1 probe 9ms", "expected a time from 10ms"),
    ("segs fc01::1 tlv s-class at auto", "bad at 'auto'"),
    (f"segs fc01::1 {TRACE} at auto,fc01::1", "bad at 'auto'"),
])
def test_refused(words, message):
    assert message in check(f"policy 2001:db8::/32 {words}").stderr


def test_a_binding_sid_has_one_list_and_no_focus():
    binding = "sid fc00:9::1 action End.B6.Encaps segs fc01::1"
    assert "'segs' is given twice" in check(f"{binding} segs fc02::1").stderr
    assert "'at auto' needs a policy" in check(f"{binding} {TRACE} at auto").stderr
