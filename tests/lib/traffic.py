# SPDX-License-Identifier: MIT
"""Counted traffic between the sockets of two namespaces."""
import contextlib
import select
import socket
import threading
import time

from tests.lib.frames import enlarge_receive_buffer
from tests.lib.process import uninterrupted, wait_until


def family(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


class UdpStream:
    """Numbered datagrams from `source` to an address of `sink`.

        stream.send(100)            # a burst
        with stream.flowing():      # or a steady flow, for as long as a change takes
            node.tpictl(...)
        assert stream.lost() == 0
    """

    def __init__(self, source, sink, address, size=64, bind=None):
        self.sent = 0
        self._size = size
        self._numbers = []
        self.receiver = sink.socket(family(address))
        enlarge_receive_buffer(self.receiver)
        self.receiver.bind((address, 0))
        self.port = self.receiver.getsockname()[1]
        self.sender = source.socket(family(address))
        self.sender.bind((bind or "", 0))
        self._to = (address, self.port)

    def send(self, count=1):
        for _ in range(count):
            self.sender.sendto(self.sent.to_bytes(8, "big").ljust(self._size, b"."), self._to)
            self.sent += 1
        return self

    @property
    def received(self):
        """The numbers that have arrived so far, in their order of arrival."""
        while select.select([self.receiver], [], [], 0)[0]:
            self._numbers.append(int.from_bytes(self.receiver.recv(1 << 16)[:8], "big"))
        return self._numbers

    def lost(self, timeout=5):
        """How many have not arrived after `timeout`. It returns at once when all have."""
        with contextlib.suppress(AssertionError):
            wait_until(lambda: len(set(self.received)) == self.sent, timeout=timeout,
                       interval=0.002)
        assert len(self.received) == len(set(self.received)), "a datagram arrived twice"
        return self.sent - len(self.received)

    def advance(self, count):
        """Waits until a flowing stream has sent `count` more."""
        goal = self.sent + count
        wait_until(lambda: self.sent >= goal, f"{count} more datagrams", interval=0.002)

    @contextlib.contextmanager
    def flowing(self, rate=2000, limit=60_000):
        """Sends about `rate` a second, from before the block until after it, `limit` at most."""
        stop = threading.Event()

        def flow():
            while not stop.is_set() and self.sent < limit:
                self.send()
                time.sleep(1 / rate)

        thread = threading.Thread(target=flow, daemon=True)
        with uninterrupted():  # the thread inherits the mask, which leaves signals to this one
            thread.start()
        try:
            self.advance(10)
            yield self
            self.advance(10)
        finally:
            stop.set()
            thread.join()


def delivers(source, sink, address, count=5, **options):
    """Whether a few datagrams all arrive."""
    return UdpStream(source, sink, address, **options).send(count).lost() == 0


def tcp_transfer(source, sink, address, data, bind=None, timeout=30):
    """Sends `data` over one connection, and returns what the other end read."""
    listener = sink.socket(family(address), socket.SOCK_STREAM)
    client = source.socket(family(address), socket.SOCK_STREAM)
    listener.bind((address, 0))
    listener.listen()
    client.bind((bind or "", 0))
    client.settimeout(timeout)
    client.connect(listener.getsockname())
    listener.settimeout(timeout)

    def write():
        with contextlib.suppress(OSError):
            client.sendall(data)
            client.shutdown(socket.SHUT_WR)

    with listener.accept()[0] as server, server.makefile("rb") as stream:
        server.settimeout(timeout)
        with uninterrupted():
            threading.Thread(target=write, daemon=True).start()
        return stream.read()
