# SPDX-License-Identifier: MIT
"""diff, undo, and apply --confirm."""
import os
import signal
import time
from pathlib import Path

import pytest

from tests.lib import rigs
from tests.lib.daemon import Daemon
from tests.lib.line import B, B_NET
from tests.lib.paths import TPICTL
from tests.lib.process import run, wait_until

ONE, TWO, THREE = (f"sid fc00:1::{number} action End" for number in (1, 2, 3))
ATTACH = "link to-peer attach"


def bare_node(network):
    made = network.router("node")
    network.link(made, network.host("peer"))
    return made


@pytest.fixture(scope="module")
def attached(module_network):
    made = bare_node(module_network)
    made.tpictl("attach to-peer")
    return made


@pytest.fixture
def node(attached):
    attached.apply(ONE)
    yield attached
    attached.tpictl("confirm", check=False)
    wait_until(lambda: not watchdogs(attached), "the watchdog to end")


def running(node):
    return node.tpictl("showconf").stdout.splitlines()


def watchdogs(node):
    """Only the test's own commands run in its namespace."""
    found = []
    for pid in run("ip", "netns", "pids", node.name).stdout.split():
        try:
            if "--confirm" in Path("/proc", pid, "cmdline").read_text():
                found.append(int(pid))
        except OSError:
            pass
    return found


def try_out(node, config, seconds, **options):
    return node.tpictl(f"apply --confirm {seconds}", node.write("new.conf", config), **options)


def test_diff_pairs_statements_by_key_and_changes_nothing(node):
    node.apply(f"{ONE}\n{TWO}\nclass 1 prefix 10.0.0.0/8")
    before = running(node)
    file = node.write("new.conf", f"SID FC00:1:0::3 action end\n{TWO} flavors psp\n"
                                  "class 1 prefix 10.0.0.0/8 # the same")
    assert node.tpictl("diff", file).stdout == f"- {ONE}\n- {TWO}\n+ {TWO} flavors psp\n+ {THREE}\n"
    assert [row["change"] for row in node.tpictl_json("diff", file)] == ["del", "replace", "add"]
    assert running(node) == before
    node.tpictl("apply", file)
    assert node.tpictl("diff", file).stdout == ""


@pytest.mark.parametrize("text", ["sid fc00::1 action Bend", "link absent attach",
                                  "hmac 1 secret-file /absent"])
def test_diff_refuses_a_file_as_apply_does(node, text):
    file = node.write("new.conf", text)
    diff, apply = (node.tpictl(command, file, check=False) for command in ("diff", "apply"))
    assert diff.returncode == apply.returncode != 0 and diff.stderr == apply.stderr


@pytest.mark.parametrize("change", [THREE.replace("sid", "sid add"), "sid del fc00:1::2",
                                    "node id 7", "apply /dev/null"])
@pytest.mark.parametrize("meanwhile", ["refresh", "attach to-peer", "the same", "a failure"])
def test_undo_takes_back_the_last_change_and_then_itself(node, change, meanwhile):
    node.tpictl(TWO.replace("sid", "sid add"))
    node.tpictl(change)
    changed = running(node)
    if meanwhile == "the same":
        node.apply("\n".join(changed))
    elif meanwhile == "a failure":
        assert node.apply("link absent attach", check=False).returncode
    else:
        node.tpictl(meanwhile)
    node.tpictl("undo")
    assert running(node) == [ONE, TWO] != changed
    node.tpictl("undo")
    assert running(node) == changed


def test_a_key_comes_back_though_its_file_has_changed(network):
    rigs.tunnel(network)
    a, n1, n3 = (network[label] for label in ("a", "n1", "n3"))
    key = n1.write("key", "the first secret")
    n3.tpictl("hmac add 1 secret-file", key)
    n3.tpictl("sid replace fc00:3::1 action End flavors tpi require hmac")
    file = n1.write("n1.conf", f"{rigs.INGRESS}hmac 1 secret-file {key}\n"
                               f"policy {B_NET} segs {rigs.SEGMENTS} tlv hmac 1 at fc00:3::1")
    n1.tpictl("apply", file)
    for command in ("apply", "apply --confirm 600"):
        key.write_text("a wrong secret")
        assert n1.tpictl("diff", file).stdout.endswith(f"{key} # a new secret\n")
        n1.tpictl(command, file)
        assert not a.pings(B, wait=0.2)
        key.unlink()
        n1.tpictl("undo")
        assert a.pings(B)


def test_a_change_that_starts_the_node(network):
    node = bare_node(network)
    assert node.tpictl("diff", node.write("new.conf", ATTACH)).stdout == f"+ {ATTACH}\n"
    try_out(node, f"{ATTACH}\n{ONE}", 1)
    wait_until(lambda: not watchdogs(node), "the time to run out")
    assert running(node) == []
    node.tpictl("detach to-peer")
    node.apply(ATTACH)
    assert "no change to undo" in node.tpictl("undo", check=False).stderr


def test_a_confirmed_change_stays(node):
    assert "tpictl confirm" in try_out(node, TWO, 600).stderr and watchdogs(node)
    assert node.tpictl("confirm").stderr == ""
    wait_until(lambda: not watchdogs(node), "the watchdog to end")
    assert running(node) == [TWO]
    assert "no change waits" in node.tpictl("confirm", check=False).stderr


def test_it_goes_back_though_the_session_is_killed(node):
    script = node.write("session", f"{TPICTL} apply --confirm 2 {node.write('new.conf', TWO)}\n"
                                   "echo applied; sleep 600")
    start = time.monotonic()
    session = node.start("sh", script)
    wait_until(lambda: "applied" in session.stdout, "the change")
    session.stop(signal.SIGKILL)
    wait_until(lambda: running(node) == [ONE], "the node to go back", interval=0.1)
    assert time.monotonic() - start >= 2
    wait_until(lambda: not watchdogs(node), "the watchdog to end")
    assert "no change to undo" in node.tpictl("undo", check=False).stderr
    assert running(node) == [ONE]


def test_later_changes_go_back_with_the_first(node):
    try_out(node, TWO, 600)
    assert "tpictl confirm" in node.tpictl("sid add fc00:1::9 action End").stderr
    try_out(node, THREE, 1)
    wait_until(lambda: not watchdogs(node), "the second time limit to run out")
    assert running(node) == [ONE]


def test_sigterm_brings_the_time_forward(node):
    try_out(node, TWO, 600)
    [watchdog] = watchdogs(node)
    os.kill(watchdog, signal.SIGHUP)
    assert running(node) == [TWO]
    os.kill(watchdog, signal.SIGTERM)
    wait_until(lambda: running(node) == [ONE], "the node to go back")


def test_tpid_stands_in_for_a_watchdog_that_was_killed(node):
    with Daemon(node, ONE) as daemon:
        try_out(node, TWO, 4)
        [watchdog] = watchdogs(node)
        os.kill(watchdog, signal.SIGKILL)
        wait_until(lambda: "not confirmed" in daemon.log, "tpid to undo the change")
        assert running(node) == [ONE]


@pytest.mark.parametrize("config, seconds", [("link absent attach", 5), (TWO, 0), (TWO, "1m"),
                                             (TWO, 86401)])
def test_a_refusal_leaves_nothing_waiting(node, config, seconds):
    assert try_out(node, config, seconds, check=False).returncode
    assert running(node) == [ONE] and node.tpictl("confirm", check=False).returncode == 1


@pytest.mark.parametrize("command", ["apply", "diff"])
def test_a_mistyped_option_is_named(node, command):
    refused = node.tpictl(f"{command} --confrim 5", node.write("new.conf", TWO), check=False)
    assert refused.returncode and 'unknown option "--confrim"' in refused.stderr
