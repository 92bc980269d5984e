# SPDX-License-Identifier: MIT
"""One datagram at a time, and the ICMP error that its sender's kernel reports for it."""
import select
import socket
import struct
from typing import NamedTuple

from tests.lib.traffic import family

IP_MTU_DISCOVER, IP_RECVERR, IPV6_MTU_DISCOVER, IPV6_RECVERR = 10, 11, 23, 25
PMTUDISC_PROBE, PMTUDISC_OMIT = 3, 5  # neither heeds a learned MTU, and only the first sets DF
DISCARD = 9


class Error(NamedTuple):
    type: int
    code: int
    mtu: int
    source: str


class Sender:
    def __init__(self, host, address, port=DISCARD, hops=64, df=True, dev=None):
        self._ipv4 = family(address) == socket.AF_INET
        self._to = (address, port)
        self.socket = host.socket(family(address))
        level, *names = ((socket.IPPROTO_IP, IP_RECVERR, IP_MTU_DISCOVER, socket.IP_TTL)
                         if self._ipv4 else
                         (socket.IPPROTO_IPV6, IPV6_RECVERR, IPV6_MTU_DISCOVER,
                          socket.IPV6_UNICAST_HOPS))
        for name, value in zip(names, (1, PMTUDISC_PROBE if df else PMTUDISC_OMIT, hops)):
            self.socket.setsockopt(level, name, value)
        if dev:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, dev.encode())

    def send(self, size=100):
        """`size` is that of the IP packet. Returns the payload, in which no stretch repeats."""
        payload = b"".join(n.to_bytes(2, "big") for n in range(size))[:size - self._headers]
        self.socket.sendto(payload, self._to)
        return payload

    @property
    def _headers(self):
        return 28 if self._ipv4 else 48

    def error(self, timeout=5):
        """The next Error, or None."""
        if not select.select([self.socket], [], [], timeout)[0]:
            return None
        _, [(_, _, data)], _, _ = self.socket.recvmsg(2000, 200, socket.MSG_ERRQUEUE)
        _, _, kind, code, _, mtu, _ = struct.unpack_from("IBBBBII", data)
        source = data[20:24] if self._ipv4 else data[24:40]
        return Error(kind, code, mtu, socket.inet_ntop(self.socket.family, source))


def listener(host, address, dev=None, port=0):
    """A socket that takes datagrams for an address, and its port."""
    made = host.socket(family(address))
    if dev:
        made.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, dev.encode())
    made.bind((address, port))
    made.settimeout(5)
    return made, made.getsockname()[1]


def arrives(source, sink, address, size, **options):
    """Whether a datagram of that size arrives with every byte."""
    receiver, port = listener(sink, address)
    return Sender(source, address, port, **options).send(size) == receiver.recv(1 << 16)
