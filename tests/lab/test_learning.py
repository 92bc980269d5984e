# SPDX-License-Identifier: MIT
"""Running nodes that advertise into captures and learn from them: the gate, and computed paths."""
import pytest

from tests.cli.adverts import IFIT, ifit, isis_prefix, lsp
from tests.cli.foreign import FORMS, Router, advertise
from tests.lib.frames import write_pcap
from tests.lib.line import A_NET, B, B_NET, configure, line
from tests.lib.netlink import FedDaemon, route, seg6, seg6local
from tests.lib.offload import wait_for_route
from tests.lib.traffic import UdpStream

IOAM, S_CLASS = "253", "125"
TRACE = "ioam prealloc namespace 0"
CONFIGS = [f"class 10 prefix {A_NET}\nclass 20 prefix {B_NET}",
           "sid fc00:2::1 action End flavors tpi",
           "sid fc00:3::1 action End flavors tpi require firewall service 7\n"
           "firewall s-class 10 d-class 20 permit",
           "sid fc00:4::6 action End.DT6 flavors tpi"]


class Domain:
    """Four nodes in a row. The first is the ingress, and the third a firewall."""

    def __init__(self, network, folder):
        self.a, *self.nodes, self.b = line(network, 4)
        self.ingress, self.firewall, self.egress = self.nodes[0], *self.nodes[2:]
        self.folder = folder
        configure(self.configs())

    def configs(self):
        return {node: f"node id {number} source fc00:{number}::\n{CONFIGS[number - 1]}\n"
                for number, node in enumerate(self.nodes, 1)}

    def advertise(self, number, protocol, without=None):
        def name(other):
            return f"0000.0000.000{other}" if protocol == "isis" else f"0.0.0.{other}"

        links = [f"link to-n{other} neighbour {name(other)}" for other in (number - 1, number + 1)
                 if 1 <= other <= 4 and other != without]
        pcap = self.folder / f"n{number}.pcap"
        self.nodes[number - 1].tpictl("caps encode", protocol, "pcap", pcap,
                                      f"hostname n{number}", *links)
        return pcap

    def learn(self, protocol="isis", words="", without=None):
        pcaps = [self.advertise(number, protocol, without) for number in (1, 2, 3, 4)]
        return self.ingress.tpictl_json("caps learn", *pcaps, words)

    def processed(self, node, tlv, count=20):
        """How often a node processes a TLV, while a burst arrives whole."""
        before = node.stats()["tlvs"].get(tlv, 0)
        assert UdpStream(self.a, self.b, B).send(count).lost() == 0
        return node.stats()["tlvs"].get(tlv, 0) - before


@pytest.fixture(scope="module")
def built(module_network, tmp_path_factory):
    return Domain(module_network, tmp_path_factory.mktemp("captures"))


@pytest.fixture
def domain(built):
    for node, config in built.configs().items():
        node.apply(config)
    built.ingress.tpictl("caps flush")
    assert built.a.pings(B)
    return built


def test_the_gate_follows_the_egress_and_traffic_goes_on(domain):
    domain.ingress.tpictl(f"policy add {B_NET} segs fc00:4::6 tlv {TRACE} at fc00:4::6")
    assert domain.processed(domain.egress, IOAM) == 0
    domain.learn()
    assert domain.processed(domain.egress, IOAM) == 20
    stream = UdpStream(domain.a, domain.b, B)
    with stream.flowing():
        domain.egress.tpictl("ifit add namespace 0 options altmark")
        domain.learn()
    assert stream.lost() == 0
    assert domain.processed(domain.egress, IOAM) == 0
    assert "does not advertise" in domain.ingress.tpictl("policy show").stdout


@pytest.mark.parametrize("form", FORMS)
def test_the_gate_follows_an_egress_of_another_make(domain, form):
    domain.ingress.tpictl(f"policy add {B_NET} segs fc00:4::6 tlv {TRACE} at fc00:4::6")
    for options, taken in (0x8000, 20), (0x7800, 0):
        frames = advertise(form, Router(1, [4]), Router(4, [1], [(IFIT, ifit(0, options))]))
        domain.ingress.tpictl("caps learn", write_pcap(domain.folder / "other.pcap", frames))
        assert domain.processed(domain.egress, IOAM) == taken


def test_a_border_router_does_not_answer_for_an_egress_beyond_it(domain):
    domain.ingress.tpictl(f"policy add {B_NET} segs fc00:4::6 tlv {TRACE} at fc00:4::6")
    frames = advertise("isis-prefix", Router(1, [2]), Router(2, [1], [(IFIT, ifit(0, 0x8000))]))
    for flags, taken in (0, 20), (0x40, 0):
        redistributed = lsp(2, isis_prefix("fc00:4::/32", flags=flags), number=1)
        domain.ingress.tpictl("caps learn",
                              write_pcap(domain.folder / "other.pcap", [*frames, redistributed]))
        assert domain.processed(domain.egress, IOAM) == taken


def test_an_unreachable_egress_does_not_count(domain):
    domain.ingress.tpictl(f"policy add {B_NET} segs fc00:4::6 tlv {TRACE} at fc00:4::6")
    assert domain.learn(without=4)["unreachable"] == 1
    assert domain.processed(domain.egress, IOAM) == 0


def test_what_was_learned_stays_until_it_is_flushed(domain):
    domain.learn()
    domain.ingress.apply(domain.configs()[domain.ingress] + "hbh action skip\n")
    (domain.folder / "junk").write_text("not a capture")
    write_pcap(domain.folder / "damaged", [lsp(9, isis_prefix("fc00:9::/32"))[:-1] + b"\1"])
    for name in "junk", "damaged":
        assert domain.ingress.tpictl("caps learn", domain.folder / name, check=False).returncode
    assert [(row["hostname"], row["self"], row["reachable"])
            for row in domain.ingress.tpictl_json("caps show")] == [
        ("n1", True, True), ("n2", False, True), ("n3", False, True), ("n4", False, True)]
    domain.ingress.tpictl("caps flush")
    assert domain.ingress.tpictl_json("caps show") == []


@pytest.mark.parametrize("protocol, words", [("isis", ""), ("ospfv2", "as n1"), ("ospfv3", "")])
def test_a_computed_policy_carries_traffic_through_the_firewall(domain, protocol, words):
    domain.learn(protocol, words)
    constraints = f"to n4 service 7 tlv {TRACE} at n2"
    printed = domain.ingress.tpictl(f"path {B_NET} {constraints} install").stdout
    assert "segs fc00:2::1,fc00:3::1,fc00:4::6" in printed
    assert printed in domain.ingress.tpictl("showconf").stdout
    assert domain.processed(domain.firewall, S_CLASS) == 20
    assert domain.processed(domain.nodes[1], IOAM) == 20
    domain.firewall.tpictl("firewall replace s-class 10 d-class 20 deny")
    assert UdpStream(domain.a, domain.b, B).send(5).lost(timeout=0.3) == 5


def test_a_service_at_the_egress_runs_before_decapsulation(domain):
    domain.egress.tpictl("sid add fc00:4::8 action End flavors tpi service 8")
    domain.learn()
    domain.ingress.tpictl(f"policy add {B_NET} to n4 service 8 tlv {TRACE} at n4")
    assert "fc00:4::8,fc00:4::6" in domain.ingress.tpictl("policy show").stdout
    assert domain.processed(domain.egress, IOAM) == 20


def test_a_constraint_policy_gives_up_telemetry_but_not_its_service(domain):
    domain.learn()
    domain.ingress.tpictl(f"policy add {B_NET} to n4 service 7 tlv {TRACE} at n2")
    assert domain.processed(domain.nodes[1], IOAM) == 20
    domain.nodes[1].tpictl("ifit add namespace 0 options none")
    domain.learn()
    assert domain.processed(domain.firewall, S_CLASS) == 20
    assert "router n2 does not serve" in domain.ingress.tpictl("policy show").stdout
    domain.firewall.tpictl("sid del fc00:3::1")
    domain.learn()
    before = sum(domain.ingress.stats()["drops"].values())
    assert UdpStream(domain.a, domain.b, B).send(5).lost(timeout=0.3) == 5
    assert sum(domain.ingress.stats()["drops"].values()) == before + 5


def test_encode_follows_the_running_node_and_finds_its_link(domain):
    node = domain.nodes[1]
    node.tpictl("caps learn", *(domain.advertise(number, "isis") for number in (1, 2, 3)))
    node.tpictl("hbh add dev to-n3 action drop max-eh-len 0")
    assert {"scope": "link", "dev": "to-n3", "tlv": "hbh",
            "hex": "c80400000000"} in node.tpictl_json("caps encode isis")
    node.tpictl("caps encode isis pcap", domain.folder / "own.pcap")
    [router] = node.tpictl_json("caps decode", domain.folder / "own.pcap")
    assert [(link["neighbour"], link["hbh"]["action"]) for link in router["links"]] == [
        ("0000.0000.0003", "drop")]


def test_a_transport_takes_the_kernels_routes_through_a_service(domain):
    ingress, last = domain.ingress, domain.egress
    last.tpictl("sid add fc00:4::1 action End flavors tpi")
    domain.learn()
    core = ingress.ip_json("link show dev to-n2")[0]["ifindex"]
    daemon = FedDaemon(ingress, domain.configs()[ingress] + "offload srv6\n"
                       f"transport fc00:4::/32 service 7 tlv {TRACE} at all tlv raw 200 - at last",
                       route(B_NET, seg6("fc00:4::6"), core))
    try:
        path = ["fc00:2::1", "fc00:3::1", "fc00:4::6"]
        for own in (["fc00:4::6"], ["fc00:4::1", "fc00:4::6"]):
            daemon.feed(route(B_NET, seg6(*own), core))
            wait_for_route(ingress, B_NET, state="offloaded", segments=path[:2] + own, reason=None)
            assert domain.processed(domain.firewall, S_CLASS) == 20
            assert domain.processed(last, IOAM) == 20 * len(own)
            assert domain.processed(last, "200") == 20
        domain.firewall.tpictl("sid replace fc00:3::1 action End flavors tpi")
        domain.learn()
        assert "service 7" in wait_for_route(ingress, B_NET, state="no-path")["reason"]
    finally:
        daemon.process.stop()


def test_a_path_uses_an_offloaded_sid(domain):
    second = domain.nodes[1]
    daemon = FedDaemon(second, "node id 2 source fc00:2::\noffload srv6 flavors tpi",
                       route("fc00:2::9/128", seg6local("End")))
    try:
        wait_for_route(second, "fc00:2::9", state="offloaded")
        domain.learn()
        domain.ingress.tpictl(f"policy add {B_NET} to fc00:4::6 service 7 tlv {TRACE} at all")
        assert domain.processed(second, IOAM) == 20
        assert wait_for_route(second, "fc00:2::9")["packets"] == 20
    finally:
        daemon.process.stop()
