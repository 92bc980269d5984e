# SPDX-License-Identifier: MIT
"""Network namespaces joined by veths, under unique names, and their sure removal."""
import atexit
import contextlib
import ctypes
import itertools
import json
import os
import secrets
import signal
import socket
import tempfile
from pathlib import Path

from tests.lib.paths import TPICTL
from tests.lib.process import Process, run, uninterrupted, wait_until, words

CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None, use_errno=True)


def _setns(file):
    if _libc.setns(file.fileno(), CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), f"cannot enter {file.name}")


class Namespace:
    """One host or node. `name` is its name for `ip netns`, `label` its name in the network."""

    def __init__(self, network, label):
        self.network = network
        self.label = label
        self.name = f"{network.prefix}-{label}"

    @contextlib.contextmanager
    def entered(self):
        """Moves this thread into the namespace. Sockets made meanwhile stay there."""
        with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{self.name}") as there:
            try:
                _setns(there)
                yield
            finally:
                _setns(home)

    def socket(self, family=socket.AF_INET6, kind=socket.SOCK_DGRAM, protocol=0):
        with self.entered():
            return self.network.cleanup.enter_context(socket.socket(family, kind, protocol))

    def run(self, *arguments, **options):
        """run("ping -c1", address): strings are split into words, and paths are not."""
        return run("ip", "netns", "exec", self.name, *words(arguments), **options)

    def start(self, *arguments, **options):
        """Like run(), in the background. The Process ends with the network at the latest."""
        process = Process("ip", "netns", "exec", self.name, *words(arguments), **options)
        return self.network.cleanup.enter_context(process)

    def ip(self, *commands):
        """ip("link set lo up", "route add ..."): one iproute2 command per argument."""
        return run("ip", "-n", self.name, "-batch", "-", input="\n".join(commands) + "\n").stdout

    def ip_json(self, command):
        return json.loads(run("ip", "-n", self.name, "-j", *command.split()).stdout)

    def sysctl(self, name, value):
        """sysctl("ipv6/conf/all/forwarding", 1): the name is a path under /proc/sys/net."""
        with self.entered():
            Path("/proc/sys/net", name).write_text(f"{value}\n")

    def mac(self, dev):
        return self.ip_json(f"link show dev {dev}")[0]["address"]

    def wait_for_link(self, dev):
        """A link-local address appears only once the kernel has noticed the carrier."""
        wait_until(lambda: "fe80" in self.ip(f"address show dev {dev} scope link -tentative"),
                   f"{dev} to come up in {self.label}")

    def pings(self, address, options="", wait=5):
        """Whether one echo request is answered."""
        return self.run(f"ping -n -c1 -W{wait} {options} {address}", check=False).returncode == 0

    def tpictl(self, *arguments, **options):
        return self.run(TPICTL, *arguments, **options)

    def tpictl_json(self, *arguments, **options):
        return json.loads(self.tpictl("-j", *arguments, **options).stdout)

    def write(self, name, text):
        """A file that only its owner can read, and that goes with the network."""
        path = self.network.directory / f"{self.label}-{name}"
        path.touch(0o600)
        path.write_text(text)
        return path

    def apply(self, config, **options):
        return self.tpictl("apply", self.write("tpi.conf", config + "\n"), **options)

    def stats(self):
        return self.tpictl_json("stats")


class Network:
    """Owns namespaces, and the processes, sockets and files in them. network["a"] finds one."""

    def __init__(self):
        self.prefix = f"tpi{secrets.token_hex(4)}"
        self.namespaces = {}
        self.cleanup = contextlib.ExitStack()
        self._ifindexes = itertools.count(100)
        atexit.register(self.close)
        self.directory = Path(self.cleanup.enter_context(
            tempfile.TemporaryDirectory(prefix=f"{self.prefix}-")))

    def __getitem__(self, label):
        return self.namespaces[label]

    def host(self, label):
        """A new namespace that does not forward."""
        made = Namespace(self, label)
        with uninterrupted():
            run("ip", "netns", "add", made.name)
            self.cleanup.callback(self._remove, made)
        self.namespaces[label] = made
        for scope in ("all", "default"):
            made.sysctl(f"ipv6/conf/{scope}/accept_dad", 0)
            made.sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
        made.sysctl("ipv4/ip_forward", 0)
        made.ip("link set lo up")
        return made

    def router(self, label):
        """A new namespace that forwards IPv4 and IPv6."""
        made = self.host(label)
        made.sysctl("ipv6/conf/all/forwarding", 1)
        made.sysctl("ipv4/ip_forward", 1)
        return made

    def link(self, left, right, names=None, mtu=1500, gro=True):
        """Joins two namespaces. Each end is named to-LABEL after the other, unless `names` is set.

        A veth receives XDP redirects only with GRO on or an XDP program attached.
        """
        near, far = names or (f"to-{right.label}", f"to-{left.label}")
        # With different indexes at its ends, a veth gets its carrier at once and not in a second.
        left.ip(f"link add {near} index {next(self._ifindexes)} mtu {mtu} type veth peer "
                f"name {far} index {next(self._ifindexes)} mtu {mtu} netns {right.name}")
        ends = ((left, near), (right, far))
        for namespace, dev in ends:
            namespace.ip(f"link set {dev} up")
            if gro:  # while a veth is down, the change does not show in its peer's XDP features
                namespace.run(f"ethtool -K {dev} gro on")
        for namespace, dev in ends:
            namespace.wait_for_link(dev)
        return near, far

    @staticmethod
    def _remove(namespace):
        for pid in map(int, run("ip", "netns", "pids", namespace.name).stdout.split()):
            if pid != os.getpid():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        run("ip", "netns", "delete", namespace.name)

    def close(self):
        with uninterrupted():
            self.cleanup.close()
            atexit.unregister(self.close)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()
