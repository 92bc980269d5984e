# SPDX-License-Identifier: MIT
"""The Hop-by-Hop IOAM trace beside the host kernel's own, and before tshark."""
import struct
import time

import pytest
from scapy.layers.inet6 import IPv6

from tests.lib.frames import Capture, write_pcap
from tests.lib.line import A, B, B_NET, configure, line
from tests.lib.process import run
from tests.lib.srv6 import Wire, ioam_header, marked, probe
from tests.lib.traffic import UdpStream

NAMESPACE = 123
TRACE_DATA = 14 + 40 + 4 + 4 + 8  # Ethernet, IPv6, the header's start and PadN, option, trace

# Trace type and NodeLen. The queue depth is left out: Linux knows it, and XDP cannot.
TRACES = {
    "node id": (0x800000, 1),
    "interface ids": (0x400000, 1),
    "transit delay": (0x080000, 1),
    "namespace data": (0x040000, 1),
    "checksum complement": (0x010000, 1),
    "wide node id": (0x008000, 2),
    "wide interface ids": (0x004000, 2),
    "wide namespace data": (0x002000, 2),
    "buffer occupancy": (0x001000, 1),
    "undefined bits": (0x000c00, 2),
    "all together": (0xcdf000, 12),
}
HEADERS = {name: ioam_header(*trace, namespace=NAMESPACE) for name, trace in TRACES.items()}
HEADERS["last slot"] = ioam_header(slots=1, namespace=NAMESPACE)
HEADERS["no room"] = ioam_header(slots=0, namespace=NAMESPACE)
HEADERS["timestamps"] = ioam_header(0x300000, 2, slots=1, namespace=NAMESPACE)


def linux_records(router, number, left, right):
    """Both kinds of router get the same ids from their number."""
    router.ip(f"ioam namespace add {NAMESPACE} data 0x{number}001 wide 0x{number}00000000002")
    router.sysctl("ipv6/ioam6_id", number)
    router.sysctl("ipv6/ioam6_id_wide", f"{number}00000000003")
    for side, dev in enumerate((left, right), 1):
        router.sysctl(f"ipv6/conf/{dev}/ioam6_id", f"{number}{side}")
        router.sysctl(f"ipv6/conf/{dev}/ioam6_id_wide", f"{number}0000{side}")
    router.sysctl(f"ipv6/conf/{left}/ioam6_enabled", 1)


def we_record(number, left, right):
    return f"""
        node id {number} wide-id {number}00000000003 source fc00:{number}::
        link {left} id {number}1 wide-id {number}00001
        link {right} id {number}2 wide-id {number}00002
        ifit namespace {NAMESPACE} options prealloc \\
            data 0x{number}001 wide-data 0x{number}00000000002
        hbh action process services ioam
    """


@pytest.fixture(scope="module")
def records(module_network):
    """Each header's frame after n2: first with Linux recording there, and then with us."""
    a, n1, n2, n3, _ = line(module_network, 3)
    near, far = Wire(n1, n2), Wire(n3, n2)
    assert a.pings(B)

    def cross():
        for header in HEADERS.values():
            near.send(IPv6(src=A, dst=B, hlim=40) / header / probe())
        return dict(zip(HEADERS, far.take(len(HEADERS), marked)))

    linux_records(n2, 2, "to-n1", "to-n3")
    linux = cross()
    n2.sysctl("ipv6/conf/to-n1/ioam6_enabled", 0)
    configure({n2: we_record(2, "to-n1", "to-n3")})
    return linux, cross()


@pytest.mark.parametrize("name", [name for name in HEADERS if name != "timestamps"])
def test_our_record_equals_the_kernels(records, name):
    linux, ours = (frames[name][54:] for frames in records)
    assert linux != bytes(IPv6(src=A, dst=B) / HEADERS[name] / probe())[40:]
    assert ours.hex(" ", -4) == linux.hex(" ", -4)


def test_our_clock_is_the_kernels(records):
    linux, ours = (struct.unpack_from("!II", each["timestamps"], TRACE_DATA) for each in records)
    assert ours[1] < 1_000_000
    assert linux < ours <= divmod(time.time_ns() // 1000, 1_000_000)


@pytest.fixture(scope="module")
def mixed_trace(new_network):
    """A frame from our headend, after Linux, our End, Linux, and our node in transit."""
    a, n1, n2, n3, n4, n5, n6, b = line(new_network(), 6)
    linux_records(n2, 2, "to-n1", "to-n3")
    linux_records(n4, 4, "to-n3", "to-n5")
    configure({
        n1: we_record(1, "to-a", "to-n2") + f"""
            peer fc00:6::/32 namespace {NAMESPACE} options prealloc
            policy {B_NET} segs fc00:3::1,fc00:6::1 \\
                hop-by-hop ioam prealloc namespace {NAMESPACE} fields node-id,if-ids hops 5""",
        n3: we_record(3, "to-n2", "to-n4") + "sid fc00:3::1 action End",
        n5: we_record(5, "to-n4", "to-n6"),
    })
    capture = Capture(n6, "to-n5")
    UdpStream(a, b, B).send()
    return capture.next(lambda frame: frame.endswith(b"...."))


def test_a_mixed_path_gives_one_complete_trace(mixed_trace):
    assert mixed_trace[TRACE_DATA - 8:TRACE_DATA] == bytes.fromhex("007b 1000 c00000 00")
    found = list(struct.iter_unpack("!B2xBHH", mixed_trace[TRACE_DATA:TRACE_DATA + 5 * 8]))[::-1]
    assert [record[1:] for record in found] == [(n, 10 * n + 1, 10 * n + 2) for n in range(1, 6)]
    hop_limits = [record[0] for record in found[1:]]
    assert hop_limits == list(range(mixed_trace[21] + 3, mixed_trace[21] - 1, -1))


def test_tshark_reads_the_trace_without_a_warning(mixed_trace, tmp_path):
    output = run("tshark", "-n", "-r", write_pcap(tmp_path / "trace.pcap", [mixed_trace]),
                 "-d", "udp.port==1-65535,data", "-T", "fields",
                 "-e", "ipv6.opt.ioam.trace.node.id", "-e", "_ws.expert").stdout
    ids, warnings = output.rstrip("\n").split("\t")
    assert sorted(int(one, 0) for one in ids.split(",")) == [1, 2, 3, 4, 5]
    assert warnings == ""
