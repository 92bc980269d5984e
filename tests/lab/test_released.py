# SPDX-License-Identifier: MIT
"""Upgrades a domain from the released version to this build under traffic, and misses nothing."""
import json
import re
from types import SimpleNamespace

import pytest

from tests.lab.released_domain import KINDS, SECRET, Domain
from tests.lib import released
from tests.lib.frames import Capture, write_pcap
from tests.lib.line import A, B4_NET, B_NET, line, veths
from tests.lib.node import ingress_filters, state_map, xdp_program
from tests.lib.paths import OBJECT, TPICTL
from tests.lib.process import run, tpictl, tpictl_json, wait_until
from tests.lib.srv6 import Wire, probe, srv6
from tests.lib.stats import Tally

MAY_DIFFER = {"packets", "bytes", "pid", "reason"}  # a reason is a sentence for people
LISTS = {"sids": ("sid",), "policies": ("prefix", "dev"), "firewall": ("s_class", "d_class")}


@pytest.fixture(scope="module", autouse=True)
def release():
    released.build()


def series(domain, daemon):
    """Each metric's type, and each set of label names that it comes with."""
    def scrape():
        domain.send(1)
        metrics = daemon.metrics()
        return all(metrics.values(name) for name in (
            "tpi_ioam_lost_packets", "tpi_altmark_period_marked_timestamp_seconds")) and metrics

    metrics = wait_until(scrape, "telemetry in the metrics")
    return ({(name, *sorted(labels)) for name, labels, _ in metrics.samples}
            | set(re.findall(r"^# TYPE .*", metrics.text, re.M)))


def observe(domain, daemon, frames=None):
    seen = SimpleNamespace(frames=domain.frames(), series=series(domain, daemon))
    seen.answers = domain.answers(frames or seen.frames)
    seen.reports = {**domain.events(), **domain.reports()}
    seen.configs = [domain.run(node, "showconf").stdout for node in domain.nodes]
    return seen


def snapshot(domain):
    return SimpleNamespace(
        stats={node: domain.json(node, "stats") for node in domain.nodes},
        altmark={node: domain.json(node, "altmark show") for node in domain.nodes},
        programs={xdp_program(node, dev) for node in domain.nodes for dev in veths(node)},
        layout=state_map(domain.head, "to-a")["name"],
        sent=[stream.sent for stream in domain.streams])


@pytest.fixture(scope="module")
def upgrade(release, module_network):
    """Does the upgrade once, and keeps what was to be seen on either side of it."""
    domain = Domain(module_network)
    done = SimpleNamespace(domain=domain, wire=Capture(domain.plain, "to-n2"))
    with domain.start_tpid(program=released.TPID) as daemon:
        domain.send(1)
        done.old = observe(domain, daemon)
        domain.secret.unlink()
        done.before = snapshot(domain)
        domain.tpictl = TPICTL
        with domain.streams[0].flowing(), domain.streams[1].flowing():
            done.warnings = {node: domain.run(node, "attach", veths(node)[0]).stderr
                             for node in domain.nodes}
        done.lost = [stream.lost() for stream in domain.streams]
        done.after = snapshot(domain)
        done.migrated = done.before.layout != done.after.layout
        if done.migrated:
            wait_until(lambda: "another layout" in daemon.log, "the released tpid to notice")
        done.node_up = daemon.metrics().value("tpi_node_up")
    done.frames_without_secret = domain.frames()
    domain.secret.touch(0o600)
    domain.secret.write_text(SECRET)
    with domain.start_tpid() as daemon:
        done.new = observe(domain, daemon, done.old.frames)
    return done


def paths(value, path=""):
    """Every key in a JSON value, with the keys that lead to it."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}/{key}"
            yield from paths(inner, f"{path}/{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from paths(inner, path)


def like(old, new):
    """`new` without the keys that `old` lacks, and with the old values where they may differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: old[key] if key in MAY_DIFFER else like(old[key], new[key])
                for key in old if key in new}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [like(*pair) for pair in zip(old, new)]
    return new


def test_every_device_runs_the_new_programs_and_no_packet_is_lost(upgrade):
    assert upgrade.lost == [0, 0]
    if OBJECT.read_bytes() != (released.TREE / "build/tpi.bpf.o").read_bytes():
        assert not upgrade.before.programs & upgrade.after.programs
    for node in upgrade.domain.nodes:
        assert [ingress_filters(node, dev) for dev in veths(node)] == [1, 1]


def test_the_configuration_stays(upgrade):
    assert {row.split()[0] for row in "".join(upgrade.old.configs).splitlines()} == set(KINDS)
    assert upgrade.new.configs == upgrade.old.configs


def test_the_bytes_on_the_wire_stay_and_the_keys_need_no_file(upgrade):
    assert [frame.hex() for frame in upgrade.frames_without_secret] == [
        frame.hex() for frame in upgrade.old.frames]


def test_every_answer_stays(upgrade):
    for command, old in upgrade.old.answers.items():
        assert like(old, upgrade.new.answers[command]) == old, command


def test_every_json_key_and_drop_reason_stays(upgrade):
    old = set(paths(upgrade.old.reports))
    assert {"/stats/drops/handoff-lost", "/monitor/reason", "/doctor/findings/fix"} <= old
    assert old - set(paths(upgrade.new.reports)) == set()


def test_every_metric_stays(upgrade):
    assert ("tpi_sid_packets_total", "action", "sid") in upgrade.old.series
    assert upgrade.old.series - upgrade.new.series == set()


def sent_meanwhile(upgrade):
    return [after - before for before, after in zip(upgrade.before.sent, upgrade.after.sent)]


def entries(stats):
    return {(name, *(row[key] for key in keys)): row
            for name, keys in LISTS.items() for row in stats[name]}


def test_each_sid_policy_and_rule_goes_on_counting(upgrade):
    domain, (six, four) = upgrade.domain, sent_meanwhile(upgrade)
    used = {domain.head: {("policies", B_NET, None): six, ("policies", B4_NET, "to-a"): four},
            domain.middle: {("sids", "fc00:2::f"): six, ("sids", "fc00:2::1"): four,
                            ("firewall", 10, 20): six},
            domain.tail: {("sids", "fc00:4::6"): six + four, ("firewall", 10, 20): six}}
    for node, expected in used.items():
        before, after = entries(upgrade.before.stats[node]), entries(upgrade.after.stats[node])
        assert all(before[key]["packets"] for key in expected)
        assert {key: after[key]["packets"] - row["packets"] for key, row in before.items()
                if after[key] != row} == expected
        assert all(after[key]["bytes"] > before[key]["bytes"] for key in expected)


def test_the_nodes_go_on_counting(upgrade):
    six, _ = sent_meanwhile(upgrade)
    for node in upgrade.domain.nodes:
        before, after = upgrade.before.stats[node], upgrade.after.stats[node]
        assert after["drops"] == before["drops"]
        assert all(after["counters"][name] >= count for name, count in before["counters"].items())
        assert after["counters"]["altmark"] == before["counters"]["altmark"] + six
    before, after = (side.stats[upgrade.domain.middle] for side in (upgrade.before, upgrade.after))
    assert {"firewall-denied", "hmac-missing", "hbh-drop"} <= set(before["drops"])
    assert after["tlvs"]["140"] == before["tlvs"]["140"] + six
    assert after["hbh"] == [{**row, "process": row["process"] + six * (row["dev"] == "to-n1")}
                            for row in before["hbh"]]
    before, after = (side.stats[upgrade.domain.head] for side in (upgrade.before, upgrade.after))
    assert after["counters"]["handed-off"] >= before["counters"]["handed-off"] + six


def test_altmark_keeps_its_slices(upgrade):
    for reading in upgrade.after.altmark.values():
        assert sum(part["packets"] for part in reading["slices"]) == upgrade.after.sent[0]


def test_ioam_sequence_numbers_go_on(upgrade, tmp_path):
    frames = upgrade.wire.drain(lambda frame: b"\xab" * 100 in frame)
    decoded = tpictl("decode", write_pcap(tmp_path / "wire.pcap", frames)).stdout
    numbers = sorted(map(int, re.findall(r"e2e .*sequence (\d+)", decoded)))
    assert numbers == list(range(upgrade.domain.streams[0].sent))


def test_a_released_tpid_goes_on_or_is_named_in_a_warning(upgrade):
    assert upgrade.node_up == (not upgrade.migrated)
    assert ("restart tpid" in upgrade.warnings[upgrade.domain.tail]) == upgrade.migrated
    assert upgrade.warnings[upgrade.domain.head] == ""


def test_saved_altmark_readings_compare_as_before(upgrade, tmp_path):
    files = [tmp_path / "head.json", tmp_path / "tail.json"]
    for path, node in zip(files, (upgrade.domain.head, upgrade.domain.tail)):
        path.write_text(json.dumps(upgrade.before.altmark[node]))
    old = json.loads(run(released.TPICTL, "-j", "altmark", "compare", *files).stdout)
    assert "sent" in json.dumps(old)
    assert like(old, tpictl_json("altmark compare", *files)) == old


def test_the_released_examples_are_read():
    examples = sorted(released.TREE.glob("examples/*.conf"))
    assert examples
    for path in examples:
        old = json.loads(run(released.TPICTL, "-j", "check", path).stdout)
        assert like(old, tpictl_json("check", path)) == old


def test_the_old_files_apply_and_only_new_entries_start_at_zero(upgrade):
    domain = upgrade.domain
    for node, path in domain.files.items():
        before = entries(node.stats())
        node.tpictl("apply", path)
        assert entries(node.stats()).items() <= before.items()
    domain.middle.tpictl("apply -")
    domain.middle.tpictl("apply", domain.files[domain.middle])
    assert {row["packets"] for row in entries(domain.middle.stats()).values()} == {0}


def test_an_external_link_that_was_renamed_stays_closed(network):
    a, node, _ = line(network, 1)
    wire = Wire(a, node)
    node.run(released.TPICTL, "apply",
             node.write("tpi.conf", "link to-a external\nsid fc00:1::1 action End\n"))
    node.ip("link set to-a down", "link set to-a name outside up")
    node.wait_for_link("outside")
    node.run(released.TPICTL, "refresh")
    node.tpictl("attach outside")
    tally = Tally(node)
    wire.send(srv6("fc00:1::1", A) / probe())
    tally.wait_for_drops({"external-sid": 1})
