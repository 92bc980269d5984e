# SPDX-License-Identifier: MIT
"""apply and one-statement edits: whole or not at all, with counters that stay."""
import ctypes
import mmap
import random

import pytest

from tests.lib.line import B, B_NET, configure, line
from tests.lib.node import Prober, bpftool, generation, links, maps_of, statements
from tests.lib.paths import TPICTL
from tests.lib.stats import Tally
from tests.lib.traffic import UdpStream, delivers

BARRIER = "fc00:1::ffff"
BASE = f"node source fc00:1::\nsid {BARRIER} action End\n"
POLICY = f"{B_NET} segs fc00:2::1"
EGRESS = "sid fc00:2::1 action End.DT6 tlvs all"


def sids(addresses):
    return "".join(f"sid {address} action End\n" for address in addresses)


@pytest.fixture(scope="module")
def row(module_network):
    a, node, egress, b = line(module_network, 2)
    configure({node: BASE, egress: EGRESS})
    assert a.pings(B)
    return a, node, egress, b


@pytest.fixture
def node(row):
    row[1].apply(BASE)
    return row[1]


@pytest.fixture
def prober(row):
    return Prober(row[0], BARRIER)


def packets(node, kind="sids", key="sid"):
    return {entry[key]: entry["packets"] for entry in node.stats()[kind]}


def test_showconf_is_stable_and_apply_takes_it_back(node):
    secret = node.write("secret", "hunter2-hunter2\n")
    lines = ["node id 7 source fc00:1::", "codepoint tpi 251", "link to-a id 3",
             "hbh dev to-a action process services ioam", "ifit namespace 5 options prealloc",
             f"hmac 9 secret-file {secret}", "peer fc00:2::/32 namespace 5 options prealloc",
             "igp listen dev to-n2", "class 1 prefix 10.0.0.0/8",
             "firewall s-class 1 d-class 2 permit", "sid fc00:1::1 action End flavors tpi",
             "sid fc00:1:1::/48 action End.X nh6 fd00:1:2::2 dev to-n2",
             f"policy {POLICY} tlv hmac 9 at fc00:2::1"]
    node.apply("\n".join(reversed(lines)))
    shown = node.tpictl("showconf").stdout
    assert [text.split()[0] for text in shown.splitlines()] == [text.split()[0] for text in lines]
    node.apply(shown)
    assert node.tpictl("showconf").stdout == shown
    for kind in {text.split()[0] for text in lines}:
        assert "hunter2" not in node.tpictl(kind, "show").stdout
        assert node.tpictl_json(kind, "show")


def test_keys_outlive_their_files(row, node):
    a, _, egress, b = row
    secret = node.write("secret", "hunter2\n")
    key = f"hmac 9 secret-file {secret}\n"
    egress.apply(f"{key}{EGRESS} require hmac")
    node.apply(BASE + key)
    secret.unlink()
    node.tpictl("peer add fc00:9::/32 namespace 0 options dex")
    node.tpictl(f"policy add {POLICY} tlv hmac 9 at fc00:2::1")
    assert UdpStream(a, b, B).send(3).lost() == 0
    assert packets(node, "policies", "prefix") == {B_NET: 3}
    egress.apply(EGRESS)


@pytest.mark.parametrize("bad, word", [("sid fc00:1::2 action Bend", "Bend"),
                                       ("sid fc00:1::2 action End.X nh6 fe80::1 dev gone", "gone"),
                                       ("sid fc00:1::2 action End.DT6 dev to-a", "not a VRF"),
                                       ("link gone attach", "gone")])
def test_a_bad_statement_changes_nothing(node, bad, word):
    before = statements(node), generation(node, "to-a")
    result = node.apply(sids(["fc00:1::1"]) + bad, check=False)
    assert result.returncode == 1 and "tpi.conf:2: " in result.stderr and word in result.stderr
    kind, rest = bad.split(" ", 1)
    assert word in node.tpictl(kind, "add", rest, check=False).stderr
    assert (statements(node), generation(node, "to-a")) == before


def test_verbs(node):
    node.tpictl("sid add fc00:1::1 action End")
    assert "exists" in node.tpictl("sid add fc00:1::1 action End", check=False).stderr
    node.tpictl("SID Replace fc00:1::1 action End flavors psp")
    assert node.tpictl_json("sid show fc00:1::1")[0]["flavors"] == ["psp"]
    node.tpictl("sid del fc00:1::1")
    for verb in ("del", "show"):
        assert "there is no" in node.tpictl("sid", verb, "fc00:1::1", check=False).stderr
    node.tpictl("node id 4 source fc00:1::")
    assert node.tpictl("node show").stdout == "node id 4 source fc00:1::\n"
    assert node.tpictl("sid frob", check=False).returncode == 2


def test_a_statement_in_use_cannot_be_deleted(node):
    node.tpictl(f"policy add {POLICY}")
    assert "source" in node.tpictl("node del", check=False).stderr
    assert statements(node)[0] == "node source fc00:1::"


def test_seeded_edits_agree_with_a_model(node, prober):
    chance = random.Random(1)
    pool = {f"fc00:1::{n:x}": f"fc00:1::{n:x}" for n in range(1, 13)}
    pool |= {f"fc00:1:{n:x}::/48": f"fc00:1:{n:x}::5" for n in range(1, 5)}
    present = set(chance.sample(sorted(pool), 8))
    node.apply(BASE + sids(present))
    for _ in range(30):
        sid, verb = chance.choice(sorted(pool)), chance.choice(["add", "replace", "del"])
        result = node.tpictl("sid", verb, sid, "" if verb == "del" else "action End", check=False)
        allowed = {"add": sid not in present, "replace": True, "del": sid in present}
        assert (result.returncode == 0) == allowed[verb]
        (present.discard if verb == "del" else present.add)(sid)
        assert prober.answering(pool.values()) == {pool[sid] for sid in present}
    assert set(statements(node)) == set((BASE + sids(present)).splitlines())


def test_counters_stay_with_their_entries_and_new_ones_start_at_zero(node, prober):
    node.apply(BASE + sids(["fc00:1::1", "fc00:1::2", "fc00:1:100::/40"]))
    prober.answering(["fc00:1::1"] + ["fc00:1::2"] * 2 + ["fc00:1:100::"] * 3)
    node.tpictl("sid replace fc00:1::2 action End flavors psp")
    node.tpictl("sid add fc00:1:100::/48 action End")
    node.apply(BASE + sids(["fc00:1::2", "fc00:1:100::/40", "fc00:1:100::/48", "fc00:1:100::/56"]))
    node.tpictl("sid add fc00:1::3 action End")
    node.apply(node.tpictl("showconf").stdout + sids(["fc00:1::1", "fc00:1::4"]))
    counted = packets(node)
    assert counted.pop(BARRIER) > 0
    assert {sid: count for sid, count in counted.items() if count} == {
        "fc00:1::2": 2, "fc00:1:100::/40": 3}
    assert node.tpictl_json("sid show fc00:1::2")[0]["packets"] == 2


def bank_bytes(node):
    """The first word of the live bank's heap, which counts the bytes in use."""
    inner = bpftool("map", "lookup", "id", maps_of(node, "to-a")["tpi_heaps"]["id"], "key",
                    128 * (generation(node, "to-a") & 1), 0, 0, 0)
    id_bytes = bytes(int(byte, 16) for byte in inner["value"])
    fd = ctypes.CDLL("libbpf.so.1").bpf_map_get_fd_by_id(int.from_bytes(id_bytes, "little"))
    with open(fd, "rb") as segment, mmap.mmap(segment.fileno(), mmap.PAGESIZE) as memory:
        return int.from_bytes(memory[:4], "little")


def test_changes_under_traffic_lose_nothing_and_leave_no_headers_behind(row, node):
    a, _, egress, b = row
    node.tpictl(f"policy add {POLICY} tlv raw 200 00 at fc00:2::1")
    before, one_policy = sum(egress.stats()["tlvs"].values()), bank_bytes(node)
    with UdpStream(a, b, B).flowing() as stream:
        for number in range(36):
            node.tpictl(f"policy replace {POLICY} tlv raw {200 + number % 2} 00 at fc00:2::1")
        assert bank_bytes(node) <= 37 * one_policy
        for number in range(4):
            node.apply(f"{BASE}policy {POLICY} tlv raw 202 00 at fc00:2::1\n"
                       + sids([f"fc00:1::{number + 1}"]))
    assert stream.lost() == 0
    assert sum(egress.stats()["tlvs"].values()) - before == stream.sent
    assert packets(node, "policies", "prefix") == {B_NET: stream.sent}
    after_edits = bank_bytes(node)
    node.apply(node.tpictl("showconf").stdout)
    assert bank_bytes(node) == after_edits < 5 * one_policy


def test_policy_show_says_what_the_gate_left_out(node):
    node.tpictl(f"policy add {POLICY} tlv ioam prealloc namespace 0 at fc00:2::1")
    assert "not known to support" in node.tpictl("policy show").stdout
    node.tpictl("peer add fc00:2::/32 namespace 0 options prealloc")
    shown, = node.tpictl_json("policy show")
    assert (shown["state"], shown["omitted"]) == ("active", [])


def test_more_edits_than_the_journal_holds(node, prober):
    """Long statements fill its 128 KiB in about fifty edits."""
    tlvs = " ".join(f"tlv raw {200 + n} {'ab' * 240} at fc00:2::1" for n in range(5))
    script = f'for n in $(seq 56); do "$0" policy add 10.0.0.$n/32 segs fc00:2::1 {tlvs}; done'
    node.tpictl("sid add fc00:1::1 action End")
    bank = generation(node, "to-a") & 1
    node.run(f"sh -ec '{script}'", TPICTL)
    assert generation(node, "to-a") & 1 != bank, "one of the edits rebuilds the tables"
    assert len(statements(node)) == 2 + 1 + 56 and len(node.stats()["policies"]) == 56
    assert prober.answering(["fc00:1::1"]) == {"fc00:1::1"}


def test_concurrent_commands_serialise(node, prober):
    wanted = [f"fc00:1::{n}" for n in range(1, 13)]
    running = [node.start(TPICTL, f"sid add {sid} action End") for sid in wanted]
    running += [node.start(TPICTL, f"peer add fc00:{n}::/32 namespace 0 options dex")
                for n in range(1, 5)]
    rivals = [node.start(TPICTL, "sid add fc00:1::99 action End") for _ in range(3)]
    readers = [node.start(TPICTL, "stats") for _ in range(3)]
    assert [process.wait() for process in running + readers] == [0] * 19
    assert sorted(process.wait() for process in rivals) == [0, 1, 1]
    assert len(statements(node)) == 2 + 12 + 4 + 1
    assert prober.answering(wanted) == set(wanted)


def test_a_full_table_refuses_one_more(node, prober):
    limit = 131072
    node.apply(BASE + sids(f"fc00:1::{1 + (n >> 16):x}:{n & 0xffff:x}" for n in range(limit - 1)))
    assert str(limit) in node.tpictl("sid add fc00:1::1 action End", check=False).stderr
    assert str(limit) in node.tpictl("sid add fc00:1:1::/48 action End", check=False).stderr
    node.tpictl("sid replace fc00:1::1:0 action End flavors psp")
    node.tpictl("sid del fc00:1::2:fffe")
    node.tpictl("sid add fc00:1::1 action End")
    assert prober.answering(["fc00:1::1", "fc00:1::1:0", "fc00:1::2:fffd", "fc00:1::2:fffe"]) == {
        "fc00:1::1", "fc00:1::1:0", "fc00:1::2:fffd"}


def test_ten_thousand_policies_each_steer_their_own_prefix(row, node):
    a, _, egress, b = row
    others = "".join(f"policy 2001:db8:c:{n:x}::/64 segs fc00:2::1 tlv raw {130 + n % 100} 00"
                     " at fc00:2::1\n" for n in range(9999))
    node.apply(f"{BASE}{others}policy {POLICY}")
    assert len(node.stats()["policies"]) == 10000
    tally = Tally(egress)
    for n in (0, 5001, 9998):
        a.pings(f"2001:db8:c:{n:x}::1", wait=0.01)
    assert delivers(a, b, B)
    assert tally.tlvs == {"130": 1, "131": 1, "228": 1}


def killed_at(node, call, *arguments):
    """Runs tpictl, and ends it with SIGKILL as it makes its nth bpf() call."""
    return node.run(f"strace -o /dev/null -e trace=bpf -e inject=bpf:signal=KILL:when={call}",
                    TPICTL, *arguments, check=False).returncode != 0


def count_calls(node, *arguments):
    return node.run("strace -e trace=bpf", TPICTL, *arguments).stderr.count("bpf(")


def test_a_killed_apply_leaves_the_old_node_or_the_new(node, prober):
    versions = [{f"fc00:1::{side}:1", f"fc00:1:{side}::"} for side in "ab"]
    texts = [BASE + sids([f"fc00:1::{side}:1", f"fc00:1:{side}::/48"]) for side in "ab"]
    files = [node.write(f"{number}.conf", text) for number, text in enumerate(texts)]
    node.tpictl("apply", files[1])
    calls = count_calls(node, "apply", files[0])
    current, outcomes = 0, set()
    # The calls that change anything come last.
    for call in random.Random(2).sample(range(calls - 420, calls), 12) + [calls - 1, 1]:
        assert killed_at(node, call, "apply", files[1 - current])
        now = versions.index(prober.answering(versions[0] | versions[1]))
        assert set(statements(node)) == set(texts[now].splitlines())
        outcomes.add(now == current)
        current = 1 - now
        node.tpictl("apply", files[current])
        assert prober.answering(versions[0] | versions[1]) == versions[current]
    assert outcomes == {True, False}


def test_a_killed_apply_never_opens_a_guard(row, node):
    """Each version stops the flow, and the first one's SID with the second one's rule would not."""
    a, _, egress, b = row
    text = ("sid fc00:2::1 action End.DT6 tlvs all require {}\n"
            "firewall s-class 0 d-class 0 {}\n").format
    files = [egress.write("denied.conf", text("firewall", "deny")),
             egress.write("unsigned.conf", text("hmac", "permit"))]
    node.tpictl(f"policy add {POLICY} tlv s-class at fc00:2::1 tlv d-class at fc00:2::1")
    try:
        egress.apply(text("firewall", "permit"))
        assert delivers(a, b, B)
        egress.tpictl("apply", files[1])
        calls = count_calls(egress, "apply", files[0])
        tally = Tally(egress)
        with UdpStream(a, b, B).flowing() as stream:
            for turn, call in enumerate(range(calls - 60, calls, 12), 1):
                assert killed_at(egress, call, "apply", files[turn % 2])
                egress.tpictl("apply", files[turn % 2])
        assert set(tally.drops) == {"firewall-denied", "hmac-missing"}
        assert stream.received == []
    finally:
        egress.apply(EGRESS)


def test_after_a_killed_edit_the_next_command_makes_tables_and_text_agree(node, prober):
    edit = "sid add fc00:1::1 action End"
    calls = count_calls(node, edit) - 1  # the last one asks whether a change waits to be confirmed
    node.tpictl("sid del fc00:1::1")
    interrupted = 0
    for call in range(calls - 7, calls + 1):
        assert killed_at(node, call, edit)
        interrupted += "interrupted" in node.tpictl("doctor", check=False).stdout
        assert statements(node) == BASE.splitlines()
        assert prober.answering(["fc00:1::1"]) == set()
    assert interrupted


def test_a_device_that_goes_is_renamed_or_comes_back(node):
    create = ("link add e0 type veth peer name e1", "link set e0 up", "link set e1 up")
    node.ip(*create)
    node.apply(f"{BASE}link e0 id 5\nsid fc00:1::1 action End.X nh6 fe80::1 dev e0")
    node.ip("link set e0 down", "link set e0 name e9")
    for _ in ("before", "after"):
        assert (links(node)["e0"]["state"], links(node)["e0"]["renamed_to"]) == ("renamed", "e9")
        node.tpictl("refresh")
    node.ip("link del e9")
    node.tpictl("sid add fc00:1::2 action End")
    assert links(node)["e0"]["state"] == "gone"
    assert node.tpictl_json("sid show fc00:1::1")[0]["state"] == "no-device"
    node.ip(*create)
    node.tpictl("refresh")
    assert node.tpictl_json("sid show fc00:1::1")[0]["state"] == "active"
    node.ip("link del e0")


def test_refresh_writes_only_when_something_has_changed(node):
    before = generation(node, "to-a")
    node.tpictl("refresh")
    assert generation(node, "to-a") == before
    node.ip("address add fc00:1::77/128 dev lo")
    node.tpictl("refresh")
    assert generation(node, "to-a") == before + 2
