# SPDX-License-Identifier: MIT
"""Sending and capturing Ethernet frames in a namespace, as bytes."""
import select
import socket
import struct
import time

ETH_P_ALL = 3
SO_RCVBUFFORCE = 33


def enlarge_receive_buffer(sock):
    sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 << 20)


def send_frames(namespace, dev, *frames):
    """Sends bytes, or Scapy packets, past the namespace's routes."""
    with namespace.socket(socket.AF_PACKET, socket.SOCK_RAW) as sock:
        sock.bind((dev, 0))
        for frame in frames:
            sock.send(bytes(frame))


class Capture:
    """The frames that a device receives from now on, or with `outgoing` those that it sends.

    A packet socket sees neither what XDP takes from a device nor what XDP redirects to it, so
    capture at a namespace that has no program attached.
    """

    def __init__(self, namespace, dev, outgoing=False):
        self._outgoing = outgoing
        self._where = f"{dev} in {namespace.label}"
        self._socket = namespace.socket(socket.AF_PACKET, socket.SOCK_RAW)
        enlarge_receive_buffer(self._socket)
        self._socket.bind((dev, ETH_P_ALL))

    def _frames(self, timeout):
        deadline = time.monotonic() + timeout
        while select.select([self._socket], [], [], max(0, deadline - time.monotonic()))[0]:
            frame, (_, _, direction, _, _) = self._socket.recvfrom(1 << 17)
            if (direction == socket.PACKET_OUTGOING) == self._outgoing:
                yield frame

    def take(self, count, match=bool, timeout=10):
        """Waits for the next `count` frames that match, and discards others on the way."""
        found = []
        for frame in filter(match, self._frames(timeout)):
            found.append(frame)
            if len(found) == count:
                return found
        raise AssertionError(f"{len(found)} of {count} frames at {self._where} in {timeout} s")

    def next(self, match=bool, timeout=10):
        return self.take(1, match, timeout)[0]

    def drain(self, match=bool):
        """The matching frames that have arrived so far."""
        return list(filter(match, self._frames(0)))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._socket.close()


def write_pcap(path, frames):
    records = (struct.pack("<4I", 0, 0, len(frame), len(frame)) + frame for frame in frames)
    path.write_bytes(struct.pack("<IHH4I", 0xa1b2c3d4, 2, 4, 0, 0, 1 << 18, 1) + b"".join(records))
    return path
