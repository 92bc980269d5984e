# SPDX-License-Identifier: MIT
"""Other implementations' packets, from public captures."""
import socket
from contextlib import closing

import pytest

from . import model
from .kernel import PASS
from .packets import put
from .result import same
from .topology import ALT, IN, OUT

VIA_ALT = f"nh6 {ALT.address(2)} dev {ALT.name}"


def frames(path):
    """The Ethernet frames of a capture, each unicast one addressed to the node."""
    from scapy.utils import RawPcapReader  # slow to import
    with closing(RawPcapReader(str(path))) as reader:
        return [frame if frame[0] & 1 else put(frame, 0, IN.mac) for frame, _ in reader
                if 14 <= len(frame) <= 9014]


def destination(frame):
    return socket.inet_ntop(socket.AF_INET6, frame[38:54])


def every_frame(captures):
    found = [frame for path in sorted(captures.glob("*.pcap*")) for frame in frames(path)]
    assert len(found) > 50
    return found


def test_none_of_it_is_ours(node, captures):
    node.configure("sid fc00::1 action End", f"policy 2001:db8:b::/64 segs {OUT.sid}")
    for frame in every_frame(captures):
        node.run(frame).untouched()


def test_control_traffic_survives_the_harshest_configuration(node, captures):
    node.configure("hbh action drop", f"policy ::/0 segs {OUT.sid}",
                   f"policy 0.0.0.0/0 segs {OUT.sid}", f"link {IN.name} external")
    for frame in every_frame(captures):
        result, ipv6 = node.run(frame), frame[12:14] == b"\x86\xdd"
        if frame[0] & 1 or ipv6 and b"\xfe\x80" in (frame[22:24], frame[38:40]):
            result.untouched()
        elif ipv6 and frame[20] == 0:
            result.dropped("hbh-drop")
        elif ipv6:
            same(result.left_by()[64:], model.hop(model.trimmed(frame[14:])))
        else:
            assert result.verdict == PASS or result.left_by()[40] == 4


@pytest.mark.parametrize("name", ["ipv6-srh-ext-header", "ipv6-srh-insert-cksum",
                                  "ipv6-srh-ipproto-ether", "ipv6-srh-tlv-pad1-padn-5",
                                  "ipv6-routing-header"])
def test_routing_headers_at_a_local_sid(node, captures, name):
    found = frames(captures / f"tcpdump-{name}.pcap")
    sids = {frame[38:54]: destination(frame) for frame in found}
    node.configure(*(f"sid {sid} action End.X {VIA_ALT} flavors tpi" for sid in sids.values()))
    reference = model.Model({sid: model.Sid("End.X", "tpi", ALT) for sid in sids})
    assert found
    for frame in found:
        result = node.run(frame)
        try:
            result.forwarded(model.hop(reference.receive(frame[14:]).packet), ALT)
        except model.Stopped as stop:
            result.discarded(*stop.args)
