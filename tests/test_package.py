# SPDX-License-Identifier: MIT
"""`make install`, `make deb` and the service, in temporary roots."""
import os
import re
import shutil
import signal

import pytest

from tests.lib.howto import Reader
from tests.lib.line import B, B_NET, configure, line
from tests.lib.node import other_build, other_layout, state_map, xdp_program
from tests.lib.paths import BUILD, ROOT
from tests.lib.process import run, tpictl, wait_until
from tests.lib.traffic import UdpStream

UNIT = (ROOT / "dist/tpid.service.in").read_text()
CAPABILITIES = re.search(r"^CapabilityBoundingSet=(.*)", UNIT, re.M)[1].split()


def make(*arguments, cwd=ROOT):
    build = [f"BUILD={os.path.relpath(BUILD, ROOT)}"] if cwd == ROOT else []
    return run("make", *build, *arguments, cwd=cwd, env={"MAKEFLAGS": ""}, timeout=900)


def files(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}


def run_demo(lab, prefix):
    output = run(prefix / "bin/tpi-lab", "demo", cwd="/", timeout=120,
                 env={"TPI_LAB_PREFIX": lab.prefix, "TPI_BUILD": "/nonexistent"}).stdout
    assert re.search(r"\b200,? ?201\b", output) and lab.labels() == []


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    made = tmp_path_factory.mktemp("prefix")
    make("install", f"PREFIX={made}")
    return made


@pytest.fixture(scope="module")
def deb(tmp_path_factory):
    """The package, from a copy of the tree that is gone by the time anything runs."""
    folder = tmp_path_factory.mktemp("deb")
    tree = folder / "checkout"
    shutil.copytree(ROOT, tree, ignore=shutil.ignore_patterns(".git", "build", BUILD.name))
    before = files(folder)
    make("deb", cwd=tree)
    assert {name for name in files(folder) if not name.startswith("checkout/build/")} == before
    [made] = tree.glob("build/srv6-tpi_*.deb")
    made = made.rename(folder / made.name)
    shutil.rmtree(tree)
    return made


@pytest.fixture(scope="module")
def installed(deb, tmp_path_factory):
    """A root into which dpkg has installed the package."""
    made = tmp_path_factory.mktemp("root")
    (made / "var/lib/dpkg").mkdir(parents=True)
    run("dpkg", f"--root={made}", "--force-script-chrootless", "--force-depends",
        "--log=/dev/null", "--install", deb)
    return made


def test_the_demo_runs_from_a_staging_folder(lab, tmp_path):
    make("install", f"DESTDIR={tmp_path}/with blank", "PREFIX=/opt/tpi")
    assert all(name.startswith("with blank/opt/tpi/") for name in files(tmp_path))
    staged = tmp_path / "with blank/opt/tpi"
    assert "ExecStart=/opt/tpi/sbin/tpid --config /opt/tpi/etc/srv6-tpi/tpi.conf" in (
        staged / "lib/systemd/system/tpid.service").read_text()
    assert files(staged / "share/srv6-tpi/labs") == files(ROOT / "scripts/labs")
    run_demo(lab, staged)


def test_uninstall_leaves_nothing_but_an_edited_config(tmp_path):
    where = f"DESTDIR={tmp_path}"
    make("install", where)
    make("uninstall", where)
    assert files(tmp_path) == set() and list(tmp_path.rglob("srv6-tpi")) == []

    make("install", where)
    config = tmp_path / "etc/srv6-tpi/tpi.conf"
    config.write_text("node id 1\n")
    make("install", where)
    make("uninstall", where)
    assert files(tmp_path) == {"etc/srv6-tpi/tpi.conf"} and config.read_text() == "node id 1\n"


def test_lintian_has_no_error_or_warning(deb):
    run("lintian", "--fail-on", "error,warning", deb, timeout=300)


def test_the_package_is_whole_and_enables_nothing(deb, installed, lab):
    database = installed / "var/lib/dpkg"
    assert files(installed / "etc") == {"srv6-tpi/tpi.conf"}
    assert (database / "info/srv6-tpi.conffiles").read_text() == "/etc/srv6-tpi/tpi.conf\n"
    assert {"lib/systemd/system/tpid.service", "share/srv6-tpi/srv6-tpi.lua"} <= {
        name.removeprefix("usr/") for name in files(installed)}
    version = run("dpkg-deb", "--field", deb, "Version").stdout
    assert tpictl("--version").stdout == f"tpictl {version}"
    assert "BIND_NOW" in run("readelf", "--dynamic", installed / "usr/sbin/tpid").stdout

    run_demo(lab, installed / "usr")
    host = lab.host("host")
    host.run("ip link set dev lo xdp obj", installed / "usr/lib/srv6-tpi/tpi.bpf.o", "sec xdp")
    host.run(installed / "usr/bin/tpictl", "sid add fc00::1 action End")


def test_a_handler_is_made_from_the_packages_manual_alone(installed, root):
    """The shell sees the package's programs and header, and nothing of the checkout."""
    usr = installed / "usr"
    env = {"PATH": f"{usr}/bin:{usr}/sbin:{os.environ['PATH']}", "CPATH": str(usr / "include")}
    with Reader(env=env, manual=usr / "share/doc/srv6-tpi/docs") as reader:
        assert reader.run("command -v tpictl") == f"{usr}/bin/tpictl\n"
        reader.follow("two-routers", until="Clean up")
        reader.follow("tlv-handler")


@pytest.mark.parametrize("layout", ["same", "other"])
def test_upgrade_node_swaps_the_programs_without_loss(prefix, network, tmp_path, layout):
    a, head, tail, b = line(network, 2)
    configure({head: f"node source fc00:1::\npolicy {B_NET} segs fc00:2::1",
               tail: "sid fc00:2::1 action End.DT6"})
    assert a.pings(B)
    tpictl = (other_build(tmp_path, b"int tpi_xdp(struct", b"INT tpi_xdp(struct")
              if layout == "same" else other_layout(tmp_path, state_map(head, "to-a")["name"]))
    newer = shutil.copytree(prefix, tmp_path / "newer")
    tpictl.rename(newer / "bin/tpictl")
    before = xdp_program(head, "to-a")

    with UdpStream(a, b, B).flowing() as stream:
        for namespace in (a, head):
            namespace.run(newer / "lib/srv6-tpi/upgrade-node")
    assert stream.lost() == 0
    assert before != xdp_program(head, "to-a") == xdp_program(head, "to-n2")
    assert xdp_program(a, "to-n1") is None


def test_systemd_accepts_the_unit(prefix):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    unit = prefix / "lib/systemd/system/tpid.service"
    result = run("systemd-analyze", "verify", "--man=no", unit)
    assert "tpid.service" not in result.stdout + result.stderr


def start_tpid(network, prefix, capabilities):
    """Starts a node from nothing, as at boot, and waits until tpid is ready or has given up."""
    node = network.router("node")
    network.link(node, network.host("peer"))
    config = node.write("tpi.conf", "link to-peer attach\nigp listen dev to-peer\n")
    granted = "".join(f",+{name.removeprefix('CAP_').lower()}" for name in capabilities)
    tpid = node.start(f"setpriv --no-new-privs --bounding-set=-all{granted}", prefix / "sbin/tpid",
                      "--config", config)
    wait_until(lambda: "tpid: ready" in tpid.stderr or not tpid.running(), "tpid to start")
    return node, config, tpid


def hears_the_igp(node):
    return "to-peer" in node.run("ss --packet --all").stdout


def test_the_units_capabilities_are_enough(prefix, network):
    node, config, tpid = start_tpid(network, prefix, CAPABILITIES)
    wait_until(lambda: hears_the_igp(node), "the packet socket")
    config.write_text("link to-peer attach\nsid fc00::1 action End\n")
    tpid.send_signal(signal.SIGHUP)
    wait_until(lambda: "fc00::1" in node.tpictl("showconf").stdout, "the reload")
    assert tpid.stop() == 0 and not re.search("error|permitted|denied", tpid.stderr)


def test_the_units_restart_signal_ends_tpid_cleanly(prefix, network):
    node, _, tpid = start_tpid(network, prefix, CAPABILITIES)
    wait_until(lambda: hears_the_igp(node), "the packet socket")
    assert tpid.stop(signal.Signals[re.search("^RestartKillSignal=(.*)", UNIT, re.M)[1]]) == 0


@pytest.mark.parametrize("missing", CAPABILITIES)
def test_each_of_the_units_capabilities_is_needed(prefix, network, missing):
    """CAP_BPF and CAP_PERFMON, the narrower ones for BPF, make up for none of them."""
    others = {*CAPABILITIES, "CAP_BPF", "CAP_PERFMON"} - {missing}
    node, _, tpid = start_tpid(network, prefix, others)
    wait_until(lambda: re.search("needs root|not permitted|CAP_", tpid.stderr), "a refusal")
    assert not hears_the_igp(node)
