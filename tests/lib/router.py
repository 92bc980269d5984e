# SPDX-License-Identifier: MIT
"""One FRR router and its tpid."""
from tests.lib.frr import Frr, Tpid, eventually, known_routers

DAEMONS = {"isis": "isisd", "ospfv2": "ospfd", "ospfv3": "ospf6d"}
ROUTERS = {"isis": "0000.0000.0001", "ospfv2": "10.0.0.1", "ospfv3": "10.0.0.1"}
STATEMENTS = {
    "isis": "isis dev igp-tpid net 49.0001.0000.0000.0101.00 for 0000.0000.0001",
    # Below the router's ID, where the lab's are above: here the router is the master.
    "ospfv2": "ospfv2 dev igp-tpid router-id 9.0.0.1 area 1 for 10.0.0.1",
    "ospfv3": "ospfv3 dev igp-tpid router-id 9.0.0.1 area 1 for 10.0.0.1",
}
CONFIGS = {
    "isis": """router isis one
 lsp-gen-interval 1
 net 49.0001.0000.0000.0001.00
exit
interface igp-frr
 ip router isis one
 isis network point-to-point
 isis hello-interval 1
exit
""",
    "ospfv2": """router ospf
 ospf router-id 10.0.0.1
 capability opaque
 timers throttle lsa all 0
exit
interface igp-frr
 ip ospf area 1
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 7
exit
""",
    "ospfv3": """router ospf6
 ospf6 router-id 10.0.0.1
exit
interface igp-frr
 ipv6 ospf6 area 1
 ipv6 ospf6 network point-to-point
 ipv6 ospf6 hello-interval 1
 ipv6 ospf6 dead-interval 7
exit
""",
}
BASE = "link data attach\nnode source fc00:1::\nsid fc00:1::1 action End service 7\n"
VETH = ("link add igp-frr up type veth peer name igp-tpid", "link set igp-tpid up",
        "address add 10.2.0.1/30 dev igp-frr")


def config_with(protocol, *lines):
    """The usual configuration, with more lines in the router's block."""
    return CONFIGS[protocol].replace("exit", "\n".join((*lines, "exit")), 1)


def start_frr(network, node, protocol, config, make=Frr):
    network.directory.chmod(0o711)
    folder = network.directory / f"frr-{node.label}"
    folder.mkdir()
    (folder / "zebra.conf").touch()
    (folder / f"{DAEMONS[protocol]}.conf").write_text(config)
    frr = make(node, folder)
    frr.start()
    return frr


class Router:
    """tpid runs from the start, and FRR from start_frr() on."""

    def __init__(self, network, protocol, statement=None):
        self.network = network
        self.protocol = protocol
        self.node = network.router("r")
        self.node.ip("link add data up type veth peer name data-end", "link set data-end up", *VETH)
        config = self.node.write("tpid.conf", f"{BASE}igp {statement or STATEMENTS[protocol]}\n")
        self.tpid = Tpid(self.node, config).start()

    def start_frr(self, config=None, make=Frr):
        self.frr = start_frr(self.network, self.node, self.protocol,
                             CONFIGS[self.protocol] if config is None else config, make)
        return self

    def ask(self, *commands):
        return self.frr.ask(DAEMONS[self.protocol], *commands)

    def on_link(self, *commands):
        self.ask("configure terminal", "interface igp-frr", *commands, "end")

    def add_isis_neighbour(self, name, number):
        """Links a router that has no tpid, and returns what starts it with lines of its own."""
        def link_to(label):
            return (f"interface to-{label}", "ipv6 router isis one", "isis network point-to-point",
                    "isis hello-interval 1", "isis hello-multiplier 5", "exit")

        def start(*lines):
            config = config_with("isis", *lines).replace("0001.00\n", f"{number:04}.00\n")
            return start_frr(self.network, peer, "isis", config + "\n".join((*link_to("r"), "")))

        peer = self.network.router(name)
        self.network.link(self.node, peer)
        self.ask("configure terminal", *link_to(name), "end")
        return start

    def add_ospfv2_neighbour(self):
        """It takes the companion's end of the veth."""
        peer = self.network.router("p")
        self.node.ip(f"link set igp-tpid netns {peer.name}")
        peer.ip("link set igp-tpid name igp-frr up", "address add 10.2.0.2/30 dev igp-frr")
        start_frr(self.network, peer, "ospfv2", CONFIGS["ospfv2"].replace("10.0.0.1", "10.0.0.2"))

    def serve_the_api(self):
        """With FRR 10, tpid advertises only once the router has a neighbour."""
        if not self.ask("show version").startswith("FRRouting 8."):
            self.add_ospfv2_neighbour()

    def explains(self, reason, *words):
        def find():
            row = self.tpid.wait_for(reason=reason)
            return all(word in row["problem"] for word in words) and row

        return eventually(find, f"a problem with the words {words}")

    def known(self, at=None):
        return known_routers(at or self.node).get(ROUTERS[self.protocol], {})

    def wait_until_advertised(self, at=None):
        eventually(lambda: self.known(at).get("services"), "the router to have the service")
