# SPDX-License-Identifier: MIT
"""tpi-lab itself: the demo, the smart-ioam topology, and leaving nothing behind."""
import re
import shutil
import signal
import sys
from pathlib import Path

import pytest

from tests.lib.lab import Lab
from tests.lib.line import B, B_NET
from tests.lib.paths import ROOT, TPI_LAB, TPICTL, TPID
from tests.lib.process import run, wait_until
from tests.lib.stats import Tally
from tests.lib.traffic import UdpStream

README = (ROOT / "README.md").read_text()


def readme_block(after):
    return re.search(rf"{after}\n\n```\w+\n(.*?)```", README, re.S)[1]


def processes_of(lab):
    """Whatever tpi-lab starts inherits its prefix."""
    found = []
    for environ in Path("/proc").glob("[0-9]*/environ"):
        try:
            if f"TPI_LAB_PREFIX={lab.prefix}".encode() in environ.read_bytes().split(b"\0"):
                found.append(environ.parent.name)
        except OSError:
            continue
    return found


def assert_nothing_is_left(lab):
    assert lab.labels() == []
    assert not Path("/run/tpi-lab", lab.prefix).exists()
    wait_until(lambda: not processes_of(lab), "the lab's processes to end", timeout=5)


def test_the_demo_as_installed(lab, tmp_path):
    """The script finds its topologies and tpictl beside itself."""
    (tmp_path / "bin").mkdir()
    for program in (TPI_LAB, TPICTL, TPID):
        shutil.copy(program, tmp_path / "bin")
    shutil.copytree(ROOT / "scripts/labs", tmp_path / "share/srv6-tpi/labs")
    result = run(tmp_path / "bin/tpi-lab", "demo", env={"TPI_LAB_PREFIX": lab.prefix}, cwd="/",
                 timeout=120)
    assert result.stderr == ""
    assert result.stdout.startswith(readme_block("The demo begins like this:"))
    assert re.findall(r"^ +(n\d) +fc00:\d::1 +3 +(\d) +(\d) +(.*)$", result.stdout, re.M) == [
        ("n2", "4", "1", "-"), ("n3", "3", "1", "200, 201"), ("n4", "2", "0", "-"),
        ("n5", "1", "0", "-"), ("n6", "0", "0", "202, 203"),
        ("n2", "4", "2", "-"), ("n3", "3", "2", "200"), ("n4", "2", "1", "-"),
        ("n5", "1", "1", "201"), ("n6", "0", "0", "202, 203")]
    traces = re.findall(r"^ +(n\d) +- +-\n +(n\d) +(\d+) us", result.stdout, re.M)
    assert [trace[:2] for trace in traces] == [("n2", "n6"), ("n3", "n4"), ("n4", "n5")]
    assert all(int(delay) > 1000 for _, _, delay in traces[1:])
    assert ": 0 lost." in result.stdout
    assert_nothing_is_left(lab)


@pytest.mark.parametrize("number, moment", [
    (signal.SIGINT, lambda lab: lab.labels()),
    (signal.SIGINT, lambda lab: Path("/run/tpi-lab", lab.prefix, "n6.conf").exists()),
    (signal.SIGTERM, lambda lab: Path("/run/tpi-lab", lab.prefix, "pings").exists()),
], ids=["while building", "while attaching", "under traffic"])
def test_an_interrupted_demo_leaves_nothing(lab, number, moment):
    demo = lab.start("demo")
    wait_until(lambda: moment(lab) or not demo.running(), "the moment", timeout=90)
    assert demo.stop(number, timeout=60) == 128 + number, demo.stderr
    assert_nothing_is_left(lab)


def test_the_readmes_tour_reaches_host_b_through_node_3(lab):
    commands = re.findall(r"^sudo scripts/tpi-lab ([^#\n]*)", readme_block("## Explore"), re.M)
    _, config, ping, stats, _ = (lab.tpi_lab(*words.split()).stdout for words in commands)
    assert f"policy {B_NET} segs" in config
    assert ping.count(f"bytes from {B}:") == 3
    assert re.search(r"\b200\b", stats) and re.search(r"\b201\b", stats)
    assert_nothing_is_left(lab)


def test_smart_ioam_moves_a_trace_without_loss_and_then_goes_down(lab):
    lab.up("smart-ioam")
    assert "is up" in lab.tpi_lab("up", "figure3", check=False).stderr
    assert "fc00:4::1" in lab.tpi_lab("exec", "n4", "tpictl", "showconf").stdout

    tallies = {n: Tally(lab[f"n{n}"]) for n in range(2, 7)}
    monitor = lab["n6"].start(TPICTL, "-j monitor ioam")
    wait_until(lambda: "listening" in monitor.stderr, "the monitor")
    with UdpStream(lab["a"], lab["b"], B).flowing(rate=1000) as stream:
        lab["n1"].tpictl(f"policy replace {B_NET} segs", ",".join(f"fc00:{n}::1" for n in tallies),
                         "tlv ioam prealloc namespace 0 at fc00:4::1,fc00:5::1")
    assert stream.lost() == 0
    wait_until(lambda: len(monitor.json_lines()) == stream.sent, "a trace for every packet")
    paths = [[hop["node_id"] for hop in event["records"]] for event in monitor.json_lines()]
    before, after = paths.count([3, 6]), paths.count([4, 5])
    assert before >= 10 and after >= 9 and before + after == stream.sent
    assert {n: tally.count("ioam-records") for n, tally in tallies.items()} == {
        2: 0, 3: before, 4: after, 5: after, 6: before}

    lab.tpi_lab("down")
    assert not monitor.running()
    assert_nothing_is_left(lab)


def test_a_namespace_that_is_not_the_labs_is_left_alone(lab):
    bystander = lab.host("n3").start("sleep 60")
    refusal = lab.tpi_lab("up", "figure3", check=False)
    assert refusal.returncode == 1 and f"{lab.prefix}-n3 is not this lab's" in refusal.stderr
    assert lab.tpi_lab("exec", "n3", "true", check=False).returncode == 1
    lab.tpi_lab("down")
    assert lab.labels() == ["n3"]
    assert bystander.running()


def test_list_describes_every_topology():
    rows = dict(row.split(None, 1) for row in run(TPI_LAB, "list").stdout.splitlines())
    assert {"figure3", "firewall", "smart-ioam"} <= rows.keys()


@pytest.mark.parametrize("arguments, prefix, complaint", [
    ([], "tpi", "no command"),
    (["start"], "tpi", '"start"'),
    (["up"], "tpi", "name of a topology"),
    (["up", "lib/demo"], "tpi", '"lib/demo"'),
    (["exec", "n1"], "tpi", "a node and a command"),
    (["list"], "a/b", '"a/b"'),
])
def test_misuse_is_named(arguments, prefix, complaint):
    result = run(TPI_LAB, *arguments, env={"TPI_LAB_PREFIX": prefix}, check=False)
    assert result.returncode != 0 and complaint in result.stderr


def test_a_suite_in_the_background_can_still_interrupt_the_demo(root):
    """A shell starts a background job with SIGINT ignored."""
    run("sh", "-c", '"$@" & wait $!', "sh", sys.executable, "-m", "pytest",
        f"{__file__}::test_an_interrupted_demo_leaves_nothing[while building]", cwd=ROOT,
        timeout=180)


def test_the_vpn_lab_names_the_guest_where_the_kernel_lacks_vrfs(root):
    if not run(*"unshare --net ip link add red type vrf table 1".split(), check=False).returncode:
        pytest.skip("this kernel has VRFs")
    with Lab() as lab:
        refusal = lab.tpi_lab("up", "vpn", check=False)
        assert refusal.returncode and "scripts/guest-kernel" in refusal.stderr and not lab.labels()
