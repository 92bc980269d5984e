# SPDX-License-Identifier: MIT
"""tpi-lab's topology `vpn`, for the tests that run in a guest."""
import os
import re
import shlex
from pathlib import Path

from tests.lib.frr import FRR_SCRIPT, Frr, Tpid
from tests.lib.lab import Lab
from tests.lib.offload import offloaded, wait_for_route
from tests.lib.paths import TPICTL
from tests.lib.process import wait_until
from tests.lib.traffic import UdpStream, tcp_transfer

FAR4, FAR6 = "10.0.2.2", "2001:db8:2::2"
FAR4_NET, FAR6_NET = "10.0.2.0/24", "2001:db8:2::/64"
TABLES = {"red": 10, "blue": 20}
PATIENCE, ATTEMPTS = 180, 5


def eventually(condition, what):
    return wait_until(condition, what, timeout=PATIENCE, interval=0.5)


class Vpn(Lab):
    seconds = 1500

    def folder(self, label):
        return Path("/run/tpi-lab", self.prefix, label)

    def frr(self, label):
        return Frr(self[label], self.folder(label))

    def tpid(self, label):
        folder = self.folder(label)
        pid = int((folder / "tpid.pid").read_text())
        return Tpid(self[label], folder.with_suffix(".conf"), pid)

    def report(self):
        """What the routers' kernels and data planes have, to explain a failure."""
        commands = ("ip route show table all type unicast", "ip nexthop", "ip -6 neighbour",
                    f"{TPICTL} offload show", f"{TPICTL} stats")
        return "\n".join(f"{label}: {command}\n{self[label].run(command, check=False).stdout}"
                         for label in ("pe1", "p", "pe2") for command in commands)

    def kernel_forwarded(self, label):
        with self[label].entered():
            ipv6 = Path("/proc/thread-self/net/snmp6").read_text()
        return int(re.search(r"Ip6OutForwDatagrams\s+(\d+)", ipv6)[1])

    def counted(self, label, tenant):
        """The packets of a tenant's routes, and those of the SIDs that lead into its table."""
        rows, table = offloaded(self[label]).values(), TABLES[tenant]
        return (sum(row["packets"] for row in rows if row["table"] == table),
                sum(row["packets"] for row in rows if row["paths"][0].get("table") == table))

    def wait_until_offloaded(self, label):
        def has_all():
            rows = offloaded(self[label])
            return all(rows.get((table, net), {}).get("state") == "offloaded"
                       for table in TABLES.values() for net in (FAR4_NET, FAR6_NET))

        eventually(has_all, f"{label} to offload the routes to site 2")
        for address in (FAR4, FAR6):
            eventually(lambda: self["red1"].pings(address, wait=2), f"{address} to answer")

    def check_traffic(self, *labels):
        """Those PEs count red's pings and TCP, which neither their kernels nor blue get.

        A guest that stands still for longer than the mirror's lease rightly gives the kernel a
        turn, so the transfer has a few attempts.
        """
        def count():
            return {label: (self.counted(label, "red"), self.counted(label, "blue"),
                            self.kernel_forwarded(label)) for label in labels}

        data = os.urandom(300_000)
        for address in (FAR4, FAR6):
            for _ in range(ATTEMPTS):
                before = count()
                assert self["red1"].pings(address)
                assert tcp_transfer(self["red1"], self["red2"], address, data,
                                    timeout=PATIENCE) == data
                after = count()
                if all(after[label][2] == before[label][2] for label in labels):
                    break
                print(f"the kernel had a turn: {before} {after}")
            for label in labels:
                grown = [now - then for now, then in zip(after[label][0], before[label][0])]
                assert max(grown) > len(data) / 1500 and min(grown) > 2, (label, grown)
                assert after[label][1:] == before[label][1:], label

    def check_tenants(self):
        for address in (FAR4, FAR6):
            for own, other in (("red", "blue"), ("blue", "red")):
                stream = UdpStream(self[f"{own}1"], self[f"{own}2"], address)
                stranger = self[f"{other}2"].socket(stream.receiver.family)
                stranger.bind((address, stream.port))
                stranger.setblocking(False)
                assert stream.send(5).lost(timeout=30) == 0
                try:
                    raise AssertionError(f"{other} got {stranger.recv(99)} from {own}")
                except BlockingIOError:
                    pass

    def add_and_withdraw_prefix(self):
        """Returns the row that pe1's `offload show` had for it."""
        key = TABLES["red"], "10.0.9.0/24"
        self["red2"].ip("address add 10.0.9.2/24 dev to-pe2")
        self["pe2"].ip("address add 10.0.9.1/24 dev to-red2")
        row = wait_for_route(self["pe1"], key, timeout=PATIENCE, state="offloaded")
        eventually(lambda: self["red1"].pings("10.0.9.2"), "the new prefix to answer")
        assert offloaded(self["pe1"])[key]["packets"]
        assert not self["blue1"].pings("10.0.9.2")
        self["pe2"].ip("address del 10.0.9.1/24 dev to-red2")
        self._wait_for_withdrawal(key[1])
        return row

    def _wait_for_withdrawal(self, *nets):
        eventually(lambda: (rows := offloaded(self["pe1"])) and
                   not any((TABLES["red"], net) in rows for net in nets), f"{nets} to go")

    def flap_link(self, underlay):
        """With its carrier, pe1's kernel drops the nexthop objects and IPv4 routes, silently.

        zebra installs them again only after the underlay's routes have gone and returned, so static
        ones must do that as an IGP's would.
        """
        static = {"pe1": ["fd00::2 via fd00:1::3", "fc00::/32 via fd00:1::3"],
                  "p": ["fd00::1 via fd00:1::1", "fc00:0:1::/48 via fd00:1::1"]}
        self["p"].ip("link set to-pe1 down")
        self._wait_for_withdrawal(FAR4_NET, FAR6_NET)
        if underlay == "static":
            self["pe1"].ip(*(f"route del {route}" for route in static["pe1"]))
        eventually(lambda: FAR4_NET not in self.frr("pe1").ask("zebra", "show ip route vrf red"),
                   "bgpd to withdraw its routes")
        self["p"].ip("link set to-pe1 up")
        for label, routes in static.items() if underlay == "static" else ():
            self[label].ip(*(f"route add {route}" for route in routes))
        self.wait_until_offloaded("pe1")

    def restart_bgp(self):
        enter, folder = shlex.split(os.environ.get("TPI_LAB_FRR", "")), self.folder("pe2")
        self.frr("pe2").stop("bgpd")
        self._wait_for_withdrawal(FAR4_NET, FAR6_NET)
        self["pe2"].run(*enter, "bash -s start", folder, "bgpd", input=FRR_SCRIPT.read_text())
        self["pe2"].run(*enter, "vtysh -d bgpd --vty_socket", folder, "-f", folder / "frr.conf",
                        timeout=PATIENCE)
        self.wait_until_offloaded("pe1")
