# SPDX-License-Identifier: MIT
"""The FRR instance and the tpid of one namespace."""
import json
import os
import signal
import socket
from pathlib import Path

import pytest

from tests.lib.daemon import Daemon
from tests.lib.paths import TPI_LAB
from tests.lib.process import wait_until

FRR_SCRIPT = TPI_LAB.parent / "labs" / "lib" / "frr.sh"


def eventually(condition, what):
    """Waits as long as routing protocols may need on a busy machine."""
    return wait_until(condition, what, timeout=45, interval=0.2)


class Frr:
    """`folder` holds a DAEMON.conf for each daemon."""

    def __init__(self, namespace, folder):
        self.namespace = namespace
        self.folder = folder

    def start(self, *daemons):
        self.namespace.run("bash", FRR_SCRIPT, "start", self.folder, *daemons)

    def stop(self, *daemons, signal_name="TERM"):
        self.namespace.run("bash", FRR_SCRIPT, "stop", self.folder, *daemons,
                           env={"SIGNAL": signal_name})

    def ask(self, daemon, *commands):
        """The last command's output. This is vtysh's protocol, without its slow start."""
        with socket.socket(socket.AF_UNIX) as vty:
            vty.settimeout(30)
            vty.connect(str(self.folder / f"{daemon}.vty"))
            for command in ("enable", *commands):
                vty.sendall(command.encode() + b"\0")
                answer = b""
                while answer[-4:-1] != b"\0\0\0":
                    answer += vty.recv(1 << 16) or pytest.fail(f"{daemon} has gone")
                assert answer[-1] == 0, f"{command}: {answer}"
        return answer[:-4].decode()

    def routes(self):
        """What the IGPs have computed: each prefix with its metric and its devices."""
        table = {**json.loads(self.ask("zebra", "show ip route json")),
                 **json.loads(self.ask("zebra", "show ipv6 route json"))}
        return {prefix: (route["metric"], sorted(hop["interfaceName"] for hop in route["nexthops"]))
                for prefix, routes in table.items() for route in routes
                if route["protocol"] in ("isis", "ospf", "ospf6") and route.get("selected")}


class Tpid(Daemon):
    """Runs on a file that exists, from start() on; or with `pid` is one that the lab started."""

    def __init__(self, node, path, pid=None):
        self.node = node
        self.path = path
        self.pid = pid

    def start(self, **options):
        super().__init__(self.node, self.path.read_text(), **options)
        self.pid = self.process.pid
        # A test's end need not wait for the withdrawal.
        self.node.network.cleanup.callback(self.process.stop, signal.SIGKILL)
        return self

    def stop(self, number=signal.SIGTERM):
        def is_gone():
            try:
                status = Path(f"/proc/{self.pid}/status").read_text()
                return "(zombie)" in status and "Threads:\t1\n" in status
            except OSError:
                return True

        os.kill(self.pid, number)
        wait_until(is_gone, "tpid to end")

    def rows(self):
        return self.node.tpictl_json("igp show")["igp"]

    def wait_for(self, **wanted):
        """Waits for a row of `igp show` with those values, and returns it."""
        def find():
            return next((row for row in self.rows() if wanted.items() <= row.items()), None)

        try:
            return eventually(find, f"{wanted} at {self.node.label}")
        except AssertionError as error:
            raise AssertionError(f"{error}, and has {self.rows()}") from None


def known_routers(namespace):
    """`caps show`, by router."""
    return {row["router"]: row for row in namespace.tpictl_json("caps show")}
