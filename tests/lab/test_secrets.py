# SPDX-License-Identifier: MIT
"""A secret shows in no output, log, metric, packet or file, in any common spelling."""
import base64
import re
import stat
from pathlib import Path

import pytest

from tests.lib import rigs
from tests.lib.daemon import Daemon
from tests.lib.frames import Capture
from tests.lib.line import B, B_NET
from tests.lib.paths import TPICTL
from tests.lib.process import tpictl, wait_until
from tests.lib.traffic import UdpStream

SECRET = b"Xq7-marmalade-Zk4-trombone"
GUARD = "sid fc00:3::1 action End flavors tpi require hmac"


def assert_no_secret(text):
    for spelling in (SECRET[:12], SECRET[-12:], SECRET.hex().encode(), SECRET.hex(" ").encode(),
                     base64.b64encode(SECRET[:12])):
        assert spelling.decode().lower() not in text.lower()


def said(result):
    return result.stdout + result.stderr


@pytest.fixture(scope="module")
def key(module_network):
    """The path of a secret with which n1 signs and n3 verifies."""
    rigs.tunnel(module_network)
    path = module_network["n1"].write("key", SECRET.decode() + "\n")
    module_network["n1"].apply(f"{rigs.INGRESS}hmac 1 secret-file {path}\n"
                               f"policy {B_NET} segs {rigs.SEGMENTS} tlv hmac 1 at fc00:3::1")
    module_network["n3"].tpictl("hmac add 1 secret-file", path)
    module_network["n3"].tpictl(GUARD.replace("sid", "sid replace"))
    return path


def test_no_command_shows_it(module_network, key):
    commands = re.findall(r"^  ([a-z]+)  ", tpictl("--help").stdout, re.M)
    assert {"hmac", "showconf", "doctor"} <= set(commands)
    lines = [f"{command} {verb}" for command in commands for verb in ("", "show")
             if command not in ("monitor", "trace", "capture")]
    lines += ["stats --all", "hmac show 1", "caps encode isis", f"hmac add 1 secret-file {key}"]
    for line in lines:
        for form in ("", "-j"):
            assert_no_secret(said(module_network["n1"].tpictl(form, line, check=False)))


@pytest.mark.parametrize("command", ["check", "apply", "diff", "decode", "caps decode",
                                     "caps learn", "caps encode isis config",
                                     "altmark compare /dev/null"])
def test_its_file_given_by_mistake_is_not_quoted(module_network, key, command):
    result = module_network["n1"].tpictl(command, key, check=False)
    assert result.returncode != 0
    assert_no_secret(said(result))


def test_packets_events_logs_and_metrics_do_not_hold_it(module_network, key):
    a, n2, n3, b = (module_network[label] for label in ("a", "n2", "n3", "b"))
    config = rigs.EGRESS.replace("sid fc00:3::1 action End", GUARD) + "hmac 1 secret-file "
    too_long = n3.write("long", SECRET.decode() * 3)
    wire, stream = Capture(n2, "to-n1"), UdpStream(a, b, B)
    with Daemon(n3, f"{config}{key}") as daemon:
        monitor = n3.start(TPICTL, "monitor sid")
        wait_until(lambda: stream.send(1) and "fc00:3::1" in monitor.stdout, "an event")
        assert stream.lost() == 0
        daemon.reload(f"{config}{too_long} compat linux")
        wait_until(lambda: "too long" in daemon.log, "the refusal")
        assert_no_secret(daemon.metrics().text)
        for name in ("cmdline", "environ"):
            assert_no_secret(Path("/proc", str(daemon.process.pid), name).read_text("latin-1"))
    assert_no_secret(daemon.log + monitor.stdout + monitor.stderr)
    assert_no_secret(wire.next(lambda frame: frame[20] == 43).decode("latin-1"))


def test_the_only_file_that_a_node_makes_is_private_and_empty(key):
    [lock] = Path("/run/srv6-tpi").iterdir()
    assert lock.stat().st_size == 0
    assert not (lock.stat().st_mode | lock.parent.stat().st_mode) & (stat.S_IRWXG | stat.S_IRWXO)
