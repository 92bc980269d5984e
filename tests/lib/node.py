# SPDX-License-Identifier: MIT
"""What the tests of tpictl's core share: looking at a node from outside, and other builds."""
import ctypes
import json
import os
import re
import shlex
import socket
import struct

from tests.lib.paths import TPICTL
from tests.lib.process import run

ECHO_REQUEST, ECHO_REPLY = 128, 129
TCX = {"ingress": 46, "egress": 47}
SCHED_CLS, BEFORE = 3, 8

libbpf = ctypes.CDLL("libbpf.so.1")


def xdp_program(namespace, dev):
    """The id of the XDP program on a device, or None."""
    return namespace.ip_json(f"link show dev {dev}")[0].get("xdp", {}).get("prog", {}).get("id")


def bpftool(*arguments):
    return json.loads(run("bpftool", "-j", *arguments).stdout)


def maps_of(namespace, dev):
    """The maps that the device's XDP program holds, by name."""
    ids = bpftool("prog", "show", "id", xdp_program(namespace, dev))["map_ids"]
    return {found["name"]: found for found in bpftool("map", "show") if found["id"] in ids}


def state_map(namespace, dev):
    return next(found for name, found in maps_of(namespace, dev).items()
                if name.startswith("tpi_state"))


def generation(namespace, dev):
    value = bpftool("map", "dump", "id", state_map(namespace, dev)["id"])[0]["value"]
    return struct.unpack("=I", bytes(int(byte, 16) for byte in value[:4]))[0]


def tcx_programs(namespace, dev, side):
    """The ids of the programs on tcx, in their order, or None on a kernel without it."""
    ids, count = (ctypes.c_uint32 * 64)(), ctypes.c_uint32(64)
    with namespace.entered():
        failed = libbpf.bpf_prog_query(socket.if_nametoindex(dev), TCX[side], 0, None, ids,
                                       ctypes.byref(count))
    return None if failed else ids[:count.value]


def accept_all(namespace, dev, side):
    """Puts a program first on tcx that ends the chain for every packet, as another tool might."""
    code = struct.pack("BxxxiBxxxi", 0xB7, 0, 0x95, 0)  # r0 = TCX_PASS; exit
    fd = libbpf.bpf_prog_load(SCHED_CLS, b"accept_all", b"MIT", code, ctypes.c_size_t(2), None)
    with namespace.entered():
        assert not libbpf.bpf_prog_attach(fd, socket.if_nametoindex(dev), TCX[side], BEFORE)
    os.close(fd)


def _tc_names(namespace, dev, side):
    shown = namespace.run("tc filter show dev", shlex.quote(dev), side).stdout
    return re.findall(r" name (tpi_tc_\w+)", shown) + [
        bpftool("prog", "show", "id", program).get("name")
        for program in tcx_programs(namespace, dev, side) or []]


def tc_programs(namespace, dev):
    return [f"tpi_tc_{side}" for side in TCX if f"tpi_tc_{side}" in _tc_names(namespace, dev, side)]


def ingress_filters(namespace, dev):
    return len(_tc_names(namespace, dev, "ingress"))


def strip_tc(namespace, dev):
    """Takes everything off the tc hook."""
    namespace.run("tc qdisc del dev", shlex.quote(dev), "clsact", check=False)
    for side in TCX:
        for program in tcx_programs(namespace, dev, side) or []:
            fd = libbpf.bpf_prog_get_fd_by_id(program)
            with namespace.entered():
                assert not libbpf.bpf_prog_detach2(fd, socket.if_nametoindex(dev), TCX[side])
            os.close(fd)


def links(namespace, *arguments):
    return {row["dev"]: row for row in namespace.tpictl_json("link show", *arguments)}


def statements(namespace):
    return namespace.tpictl("showconf").stdout.splitlines()


class Prober:
    """Tells which SIDs the data plane has, by pinging them and then one that it surely has."""

    def __init__(self, host, barrier):
        self._socket = host.socket(kind=socket.SOCK_RAW, protocol=socket.IPPROTO_ICMPV6)
        self._socket.settimeout(10)
        self._barrier = barrier
        self._round = 0

    def answering(self, sids):
        self._round += 1
        tag = struct.pack("!I", self._round)
        for sid in [*sids, self._barrier]:
            self._socket.sendto(bytes([ECHO_REQUEST, 0, 0, 0]) + tag, (sid, 0))
        found = set()
        while self._barrier not in found:
            message, (source, *_) = self._socket.recvfrom(2000)
            if message[0] == ECHO_REPLY and message[4:8] == tag:
                found.add(source)
        return found - {self._barrier}


def other_build(directory, old, new):
    """A copy of tpictl, the embedded object included, with one string changed in it."""
    binary = TPICTL.read_bytes()
    assert old in binary and len(old) == len(new)
    path = directory / f"tpictl-{new.hex()}"
    path.write_bytes(binary.replace(old, new))
    path.chmod(0o700)
    return path


def other_layout(directory, state_name):
    """A copy of tpictl with another layout version: in the state map's name and in its claims."""
    path = other_build(directory, state_name.encode(), state_name[:-1].encode() + b"X")
    binary, claims = re.subn(rb"\x02tp[i-z]", b"\x02tpX", path.read_bytes())
    assert claims, "the hand-off's magic number is not in the object"
    path.write_bytes(binary)
    return path
