# SPDX-License-Identifier: MIT
"""The TPI draft's Figure 3 under real traffic, as `tpi-lab up figure3` builds it."""
import itertools

import pytest

from tests.lib.frames import Capture
from tests.lib.line import B, B_NET, configure, line, veths
from tests.lib.srv6 import srh_bytes
from tests.lib.stats import Tally
from tests.lib.traffic import UdpStream

PATH = f"{B_NET} segs " + ",".join(f"fc00:{n}::1" for n in range(2, 7))
FIGURE_3 = (f"{PATH} tlv raw 200 0001 at fc00:3::1 tlv raw 201 0002 at fc00:3::1 "
            "tlv raw 202 0003 at fc00:6::1 tlv raw 203 0004 at fc00:6::1")
OTHER = f"{PATH} tlv raw 210 aabbccddeeff at fc00:2::1,fc00:5::1"

SEGMENT_LIST = "".join(f"fc00 000{n} 0000 0000 0000 0000 0000 0001" for n in range(6, 1, -1))
FOUR_TLVS = "c8 02 0001  c9 02 0002  ca 02 0003  cb 02 0004"


def figure_4(segments_left, tpi_left):
    return bytes.fromhex(f"29 0d 04 {segments_left:02x} 04 00 0000 {SEGMENT_LIST}"
                         f"fc 06 01 {tpi_left:02x} 00 0c 03 03 {FOUR_TLVS}")


def has_srh(frame):
    return frame[12:14] == b"\x86\xdd" and frame[20] == 43


def tlvs_processed(tallies):
    return {label: tally.tlvs for label, tally in tallies.items() if tally.tlvs}


def test_the_headend_writes_figure_4(network):
    a, n1, n2, b = line(network, 2)
    configure({n1: f"node id 1 source fc00:1::\npolicy {FIGURE_3}"})
    capture = Capture(n2, "to-n1")
    UdpStream(a, b, B).send(3)
    assert [srh_bytes(frame) for frame in capture.take(3, has_srh)] == [figure_4(4, 1)] * 3


def test_only_nodes_3_and_6_process_tlvs(lab):
    lab.up("figure3")
    tallies = {f"n{n}": Tally(lab[f"n{n}"]) for n in range(1, 7)}
    assert UdpStream(lab["a"], lab["b"], B).send(100).lost() == 0
    assert tlvs_processed(tallies) == {"n3": {"200": 100, "201": 100},
                                       "n6": {"202": 100, "203": 100}}
    for label, tally in tallies.items():
        assert tally.drops == {}
        assert tally.count("redirected") >= 90, f"{label} did not forward in XDP"


@pytest.fixture(scope="module")
def mixed(module_lab):
    """Figure 3 with the kernel's own End as node 4, where frames can also be captured."""
    n4 = module_lab.up("figure3")["n4"]
    n4.tpictl("detach", *veths(n4))
    for dev in veths(n4):
        n4.run(f"ethtool -K {dev} gro on")
    n4.ip("address add fc00:4::1/128 dev lo")
    for scope in ("all", "to-n3"):
        n4.sysctl(f"ipv6/conf/{scope}/seg6_enabled", 1)
    return module_lab


def test_the_kernels_end_can_be_node_4(mixed):
    tallies = {label: Tally(mixed[label]) for label in ("n2", "n3", "n5", "n6")}
    arriving, leaving = Capture(mixed["n4"], "to-n3"), Capture(mixed["n4"], "to-n5", outgoing=True)
    assert UdpStream(mixed["a"], mixed["b"], B).send(20).lost() == 0
    assert srh_bytes(arriving.next(has_srh)) == figure_4(2, 0)
    assert srh_bytes(leaving.next(has_srh)) == figure_4(1, 0)
    assert tlvs_processed(tallies) == {"n3": {"200": 20, "201": 20}, "n6": {"202": 20, "203": 20}}


def test_replacing_a_policy_loses_and_mixes_nothing(mixed):
    other = bytes.fromhex(f"29 0c 04 02 04 00 0000 {SEGMENT_LIST}"
                          "fc 06 01 00 01 01 04 01  d2 06 aabbccddeeff")
    tallies = {label: Tally(mixed[label]) for label in ("n2", "n3", "n5", "n6")}
    capture = Capture(mixed["n4"], "to-n3")
    with UdpStream(mixed["a"], mixed["b"], B).flowing(rate=5000) as stream:
        for policy in [OTHER, FIGURE_3] * 5:
            mixed["n1"].tpictl("policy replace", policy)
            stream.advance(10)
    assert stream.lost() == 0

    headers = [srh_bytes(frame) for frame in capture.take(stream.sent, has_srh)]
    assert set(headers) == {figure_4(2, 0), other}
    assert len(list(itertools.groupby(headers))) >= 11
    old, new = headers.count(figure_4(2, 0)), headers.count(other)
    assert tlvs_processed(tallies) == {"n2": {"210": new}, "n3": {"200": old, "201": old},
                                       "n5": {"210": new}, "n6": {"202": old, "203": old}}
