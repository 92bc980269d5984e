# SPDX-License-Identifier: MIT
"""`caps encode`: the drafts' figures byte for byte, and whole advertisements in tshark."""
import random

import pytest
from scapy.utils import RawPcapReader, fletcher16_checksum

from tests.lib.process import run, tpictl, tpictl_json

PROTOCOLS = ["isis", "ospfv2", "ospfv3"]
OPTIONS = ["prealloc", "incremental", "dex", "e2e", "altmark"]
SID = "fc000003000000000000000000000001"


@pytest.fixture
def conf(tmp_path):
    def write(text):
        (tmp_path / "node.conf").write_text(text)
        return tmp_path / "node.conf"
    return write


def encoded(protocol, path):
    rows = tpictl_json("caps encode", protocol, "config", path)
    return [(row["scope"], row["dev"], row["hex"]) for row in rows]


def far_id(protocol, number):
    return f"0000.0000.{number:04x}" if protocol == "isis" else f"10.0.0.{number}"


def to_pcap(protocol, path, words=""):
    pcap = path.with_suffix(".pcap")
    warnings = tpictl("caps encode", protocol, "config", path, "pcap", pcap, words).stderr
    return pcap, warnings


FIGURES = """
hbh action process services ioam,altmark max-eh-len 7
hbh dev eth1 action punt max-eh-len 3
ifit namespace 1 options prealloc,altmark
ifit namespace 513 options incremental,dex,e2e
ifit dev eth1 namespace 2 options e2e
sid fc00:3::1 action End flavors tpi,psp require firewall service 16909060 label 1048575
"""


def test_isis_values_equal_the_figures(conf):
    assert encoded("isis", conf(FIGURES)) == [
        ("node", None, "c804" "80" "c000" "07"),
        ("node", None, "c908" "00018800" "02017000"),
        ("node", None, "ca1b" "01020304" "0110" + SID + "0103" "0fffff"),
        ("node", None, "cb14" "01" "80" "0083" + SID),
        ("link", "eth1", "c804" "20" "0000" "03"),
        ("link", "eth1", "c904" "00021000")]


@pytest.mark.parametrize("protocol", ["ospfv2", "ospfv3"])
def test_ospf_values_equal_the_figures(conf, protocol):
    assert encoded(protocol, conf(FIGURES)) == [
        ("node", None, "80020004" "80" "c000" "07"),
        ("node", None, "80030008" "00018800" "02017000"),
        ("node", None, "80040020" "01020304" "00010010" + SID + "00010003" "0fffff" "00"),
        ("node", None, "80050014" "01" "80" "0083" + SID),
        ("link", "eth1", "80020004" "20" "0000" "03"),
        ("link", "eth1", "80030004" "00021000")]


@pytest.mark.parametrize("action, byte", [("drop", "00"), ("punt", "20"), ("skip", "40"),
                                          ("ignore", "60"), ("process", "80")])
def test_each_action_has_its_bits(conf, action, byte):
    assert encoded("isis", conf(f"hbh action {action} max-eh-len 1"))[0][2] == f"c804{byte}000001"


def test_a_bare_node_advertises_every_option_in_namespace_0(conf):
    assert encoded("isis", conf("")) == [("node", None, "c9040000f800")]


def test_a_link_value_that_equals_the_nodes_is_left_out(conf):
    path = conf("hbh action skip\nhbh dev eth1 action skip\nifit namespace 3 options dex\n"
                "ifit dev eth1 namespace 3 options dex data 9\n")
    assert [scope for scope, _, _ in encoded("ospfv2", path)] == ["node", "node"]


def test_code_points_change_both_directions(conf):
    path = conf("codepoint isis-hbh 99\nhbh action skip max-eh-len 0\n")
    assert encoded("isis", path)[0][2] == "630440000000"
    pcap, _ = to_pcap("isis", path)
    assert tpictl_json("caps decode", pcap)[0]["hbh"] is None
    assert tpictl_json("caps decode", pcap, "config", path)[0]["hbh"]["action"] == "skip"


def many_sids(count):
    return "".join(f"sid fc00:3::{n:x} action End{f' service {n}' if n % 4 == 0 else ''}\n"
                   for n in range(1, count + 1))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_tshark_accepts_split_advertisements(conf, protocol):
    path = conf(FIGURES.replace("fc00:3::1", "fc00:4::1") + many_sids(400))
    pcap, _ = to_pcap(protocol, path, f"hostname n3 link eth1 neighbour {far_id(protocol, 2)}")
    frames = [frame for frame, _ in RawPcapReader(str(pcap))]
    assert len(frames) > 5 and max(map(len, frames)) <= 1514
    text = run("tshark", "-o", "ip.check_checksum:TRUE", "-V", "-r", pcap).stdout
    assert "Malformed" not in text and "incorrect" not in text
    assert text.count("[correct]") == len(frames) * (2 if protocol == "ospfv2" else 1)
    # tshark does not verify an LSA's own checksum.
    start = {"isis": 17 + 12, "ospfv2": 14 + 20 + 28 + 2, "ospfv3": 14 + 40 + 20 + 2}[protocol]
    assert {fletcher16_checksum(frame[start:]) for frame in frames} == {0}
    [router] = tpictl_json("caps decode", pcap)
    assert (router["hostname"], len(router["sids"]), len(router["services"])) == ("n3", 401, 101)


def test_services_flood_through_the_as_and_the_rest_through_the_area(conf):
    pcap, _ = to_pcap("ospfv2", conf(FIGURES), "area 0.0.0.7 link eth1 neighbour 10.0.0.2")
    fields = run("tshark", "-r", pcap, "-T", "fields", "-e", "ospf.area_id", "-e", "ospf.lsa",
                 "-e", "ospf.lsid_opaque_type").stdout
    assert [line.split() for line in fields.splitlines()] == [
        ["0.0.0.7", "1"], ["0.0.0.7", "10", "8"], ["0.0.0.7", "10", "4"], ["0.0.0.7", "11", "4"]]


def test_ospfv3_services_have_as_scope(conf):
    pcap, _ = to_pcap("ospfv3", conf(FIGURES))
    lsas = [frame[14 + 40 + 20:] for frame, _ in RawPcapReader(str(pcap))]
    assert [lsa[2:4].hex() for lsa in lsas if bytes.fromhex("80040020") in lsa] == ["c00c"]


@pytest.mark.parametrize("protocol, header_len", [("ospfv2", 20 + 28), ("ospfv3", 40 + 20)])
def test_another_area_can_use_a_service(conf, protocol, header_len):
    """It needs the E bit (RFC 5250, 5), and the SID's flags."""
    def lsas(text):
        pcap, _ = to_pcap(protocol, conf(text))
        return [frame[14 + header_len:] for frame, _ in RawPcapReader(str(pcap))]

    router, *_, whole_as = lsas(FIGURES)
    assert router[20] == 0x02
    assert bytes.fromhex("01800083" + SID) in whole_as
    assert lsas("sid fc00:3::1 action End")[0][20] == 0


def test_a_csid_tells_its_block_unless_it_is_the_usual(conf):
    def entry(statement):
        return encoded("isis", conf(statement))[-1][2][4:12]

    assert entry("sid fc00:0:3::/48 action End flavors next-csid") == "01300010"
    assert entry("sid fc00:0:3:4::/64 action End flavors next-csid lblen 48") == "01406010"


def test_past_the_limit_the_useful_sids_are_kept(conf):
    path = conf(many_sids(5000) + "sid fc00:9::6 action End.DT6\n")
    pcap, warnings = to_pcap("isis", path)
    assert "at most 4096 SIDs, so 905 are left out" in warnings
    [router] = tpictl_json("caps decode", pcap)
    assert (len(router["sids"]), len(router["services"])) == (4096, 1250)
    assert router["sids"][-1]["action"] == "End.DT6"


def some(rng, words):
    return [word for word in words if rng.random() < 0.5]


def random_values(rng, dev):
    """Statements for the node or a device, and the JSON that they must come back as."""
    hbh = {"action": "process", "services": some(rng, ["ioam", "altmark"]),
           "max_eh_len": rng.randrange(256)}
    ifit = [{"namespace": namespace, "options": some(rng, OPTIONS)}
            for namespace in sorted(rng.sample(range(65536), rng.randint(1, 8)))]
    services = f"services {','.join(hbh['services'])}" if hbh["services"] else ""
    lines = [f"hbh {dev} action process {services} max-eh-len {hbh['max_eh_len']}"]
    lines += [f"ifit {dev} namespace {entry['namespace']} options "
              f"{','.join(entry['options']) or 'none'}" for entry in ifit]
    return lines, (hbh, ifit)


@pytest.mark.parametrize("seed", range(15))
def test_round_trip(conf, seed):
    rng, protocol = random.Random(seed), PROTOCOLS[seed % 3]
    lines, node = random_values(rng, "")
    links, words, sids, services = [], "", [], []
    for number in range(2, rng.randint(3, 60)):
        more, values = random_values(rng, f"dev eth{number}")
        lines += more
        own = None if values[0] == node[0] else values[0]
        links.append((far_id(protocol, number), rng.randint(1, 65535), own, values[1]))
        words += f" link eth{number} neighbour {links[-1][0]} metric {links[-1][1]}"
    for number in range(1, rng.randint(2, 99)):
        sids.append((f"fc00:3::{number:x}", some(rng, ["psp", "usp", "usd"]) + ["tpi"]))
        services.append({"id": rng.getrandbits(32), "sid": sids[-1][0],
                         "label": rng.choice([None, rng.getrandbits(20) | 16])})
        label = "" if services[-1]["label"] is None else f"label {services[-1]['label']}"
        lines.append(f"sid {sids[-1][0]} action End flavors {','.join(sids[-1][1])} "
                     f"service {services[-1]['id']} {label}")
    [router] = tpictl_json("caps decode", to_pcap(protocol, conf("\n".join(lines)), words)[0])
    assert (router["hbh"], router["ifit"]) == node
    assert [(link["neighbour"], link["metric"], link["hbh"], link["ifit"])
            for link in router["links"]] == links
    assert [(row["sid"], set(row["flavors"])) for row in router["sids"]] == [
        (address, set(flavors)) for address, flavors in sids]
    assert router["services"] == sorted(services, key=lambda service: service["id"])


@pytest.mark.parametrize("words, message", [
    ("", "needs isis, ospfv2 or ospfv3"),
    ("rip", 'not "rip"'),
    ("isis router 0000.0000.0001", 'needs "pcap FILE"'),
    ("isis pcap x router 10.0.0.1", "a system ID"),
    ("ospfv2 pcap x link eth0", 'needs a "neighbour"'),
    ("ospfv2 pcap x link eth0 metric 65536", "from 1 to 65535"),
    ("isis pcap", '"pcap" needs a value')])
def test_misuse_is_named(words, message):
    result = tpictl("caps encode", words, check=False)
    assert (result.returncode, message in result.stderr) == (2, True), result.stderr
