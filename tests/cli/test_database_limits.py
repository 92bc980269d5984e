# SPDX-License-Identifier: MIT
"""A capture past a limit of the link-state database is refused there, and not read to its end."""
import itertools
import struct
import subprocess

import pytest

from tests.cli.adverts import lsa, update
from tests.lib.paths import TPICTL

PCAP_HEADER = struct.pack("=IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 1 << 18, 1)
AREA_AT = 14 + 20 + 8


def endless_capture(lsas):
    """The same LSAs in one area after another, in each of which they are new."""
    frame = update(2, *lsas)
    yield PCAP_HEADER
    for area in itertools.count():
        yield (struct.pack("=IIII", 0, 0, len(frame), len(frame))
               + frame[:AREA_AT] + struct.pack("!I", area) + frame[AREA_AT + 4:])


@pytest.mark.parametrize("count, body, frames", [(2048, 4, 262144 // 2048), (1, 32768 - 20, 1024)],
                         ids=["advertisements", "bytes"])
def test_reading_stops_at_the_limit(count, body, frames):
    lsas = [lsa(1, number, number, bytes(body)) for number in range(1, count + 1)]

    def decode(parts):
        with subprocess.Popen([TPICTL, "caps", "decode", "-", "summary"], stdin=subprocess.PIPE,
                              stdout=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0) as child:
            try:
                child.stdin.writelines(itertools.islice(endless_capture(lsas), 1 + parts))
                read_all = True
            except BrokenPipeError:
                read_all = False
            return read_all, child.communicate(timeout=60)[1].decode(), child.returncode

    assert decode(frames) == (True, "", 0)
    read_all, complaint, status = decode(frames + 100)
    assert (read_all, status) == (False, 1)
    assert "at most 262144 advertisements and 32 MiB" in complaint
