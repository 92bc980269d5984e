# SPDX-License-Identifier: MIT
"""The node under test: configured by tpictl, fed by test runs, and observed through its maps."""
import contextlib
import mmap
import os
import re
import socket
import struct
import time
import zlib
from collections import Counter, namedtuple

from tests.lib.daemon import Daemon
from tests.lib.frames import Capture, send_frames
from tests.lib.paths import ROOT
from tests.lib.process import wait_until

from . import topology
from .kernel import Program, Ring
from .result import Result
from .topology import IN, LINKS, OUT, SOURCE, arriving


def names(table):
    text = (ROOT / "bpf/reasons.h").read_text().split(f"#define {table}(X)")[1].split("\n\n")[0]
    return re.findall(r'X\(\w+,\s*"([^"]+)"', text)


# The layouts of bpf/abi.h: tpi_stats, tpi_state and tpi_event.
COUNTS, DROPS = names("TPI_COUNTERS"), names("TPI_DROP_REASONS")
STATS = {**{i: ("counts", name) for i, name in enumerate(COUNTS)},
         **{32 + i: ("drops", name) for i, name in enumerate(DROPS)},
         **{96 + kind: ("tlvs", kind) for kind in range(256)}}
READER, WANTED_AT, LEASES_AT = 7, 8, 16
EVENT = struct.Struct("Q16s16sII5BxH")
EVENT_KINDS = "drop", "punt", "sid", "ioam", "altmark"
Event = namedtuple("Event", "time source destination ifindex path kind code flags segments_left"
                            " tpi_left data")

MIRRORED = "TPI_DATAPATH_MIRRORED" in os.environ  # see tests/long/test_datapath_mirrored.py
SETTINGS = {"id": 0x0A0B0C, "wide-id": 0x11223344556677, "source": SOURCE,
            "neighbour-refresh": "off", "icmp-rate": 1000000, "punt-rate": 1000000}


def event(record):
    *fields, size = EVENT.unpack_from(record)
    found = Event(*fields, record[EVENT.size:EVENT.size + size])
    return found._replace(kind=EVENT_KINDS[found.kind])


class Node:
    def __init__(self, network, *statements):
        """A change of handlers replaces the programs, so those must be among `statements`."""
        self.namespace, self.far = topology.build(network)
        # With no dispatcher in the way, a device's program is the data plane itself.
        self.namespace.tpictl("attach", *(link.name for link in LINKS),
                              env={"LIBXDP_SKIP_DISPATCHER": "1"})
        self.config = self.tpid = None
        if statements:
            self.configure(*statements)
        with self.namespace.entered():
            self.ifindex = {link: socket.if_nametoindex(link.name) for link in LINKS}
            self.programs = {link: Program(self.ifindex[link]) for link in LINKS}
        self.maps = self.programs[IN].maps()
        self.ring = Ring()
        self.maps["tpi_rings"].store(READER, self.ring.fd)
        if MIRRORED:
            self.tpid = Daemon(self.namespace, self.config or "", "--listen", "off")
        self.settle()

    def settle(self):
        """Waits until the mirror, if there is one, has followed a change to the kernel."""
        if self.tpid:
            time.sleep(0.05)
            wait_until(lambda: self.namespace.stats()["mirror"]["state"] == "on", "the mirror")

    def configure(self, *statements, **settings):
        """Keywords change the `node` statement: icmp_rate=5, or source=None to leave it out."""
        settings = {**SETTINGS, **{key.replace("_", "-"): settings[key] for key in settings}}
        words = (f"{key} {value}" for key, value in settings.items() if value is not None)
        config = "\n".join(["node " + " ".join(words), *statements])
        if config != self.config:
            self.namespace.apply(config)
            self.config = config
        return self

    def key(self, key_id, secret, linux=False):
        """An `hmac` statement."""
        path = self.namespace.write(f"key-{zlib.crc32(secret.encode())}", secret + "\n")
        return f"hmac {key_id} secret-file {path}" + " compat linux" * linux

    @contextlib.contextmanager
    def changed(self, change, undo):
        """An iproute2 command that holds for the length of a block."""
        self.namespace.ip(change)
        self.settle()
        try:
            yield
        finally:
            self.namespace.ip(undo)
            self.settle()
            self.config = None

    @contextlib.contextmanager
    def listening(self):
        """Results hold events only in this block, since a listener changes the code that runs."""
        state = next(found for name, found in self.maps.items() if name.startswith("tpi_state"))
        with mmap.mmap(state.fd, mmap.PAGESIZE) as memory:
            struct.pack_into("Q", memory, LEASES_AT + 8 * READER, 1 << 62)
            memory[WANTED_AT + READER] = (1 << len(EVENT_KINDS)) - 1
            try:
                yield
            finally:
                memory[WANTED_AT + READER] = 0
                self.ring.drain()

    @contextlib.contextmanager
    def counting(self):
        """Yields "counts", "drops" and "tlvs", which hold the block's share once it has ended."""
        stats, added = self.maps["tpi_stats"], {"counts": {}, "drops": {}, "tlvs": {}}
        before = stats.per_cpu(bytes(4))
        yield added
        for i, (old, new) in enumerate(zip(before, stats.per_cpu(bytes(4)))):
            if old != new:
                group, name = STATS[i % (stats.value_size // 8)]
                added[group][name] = added[group].get(name, 0) + new - old
        added["drops"].pop("tc-missed", None)  # no tc follows a test run

    def run(self, frame, link=IN, first_buffer=None):
        with self.counting() as added:
            verdict, output = self.programs[link].run(frame, first_buffer)
        return Result(frame, verdict, output, Counter(added["counts"]), added["drops"],
                      added["tlvs"], list(map(event, self.ring.drain())))

    def send(self, packet, link=IN):
        return self.run(arriving(packet, link), link)

    def capture(self, link=OUT):
        return Capture(self.far, link.name)

    def inject(self, packet, link=IN):
        """Sends a real frame, so that tc and the kernel take part."""
        send_frames(self.far, link.name, arriving(packet, link))

    def carry(self, packet, link=IN, out=OUT):
        """Injects a packet, and returns it as it left."""
        with self.capture(out) as capture:
            self.inject(packet, link)
            return capture.next(lambda frame: frame[:6] == out.peer_mac)[14:]
