# SPDX-License-Identifier: MIT
"""Attaching another build over a running node, with the same map layout and with another."""
import json

import pytest

from tests.lib.line import B, B_NET, configure, line
from tests.lib.node import (ingress_filters, other_build, other_layout, state_map, statements,
                            tc_programs, xdp_program)
from tests.lib.traffic import UdpStream


@pytest.fixture
def row(network):
    a, head, tail, b = line(network, 2)
    secret = head.write("secret", "hunter2")
    key = f"hmac 9 secret-file {secret}"
    configure({head: f"node source fc00:1::\n{key}",
               tail: f"{key}\nsid fc00:2::1 action End.DT6 require hmac"})
    secret.unlink()
    head.tpictl(f"policy add {B_NET} segs fc00:2::1 tlv hmac 9 at fc00:2::1")
    assert a.pings(B)
    return a, head, tail, b


def test_an_upgrade_loses_no_packet_and_keeps_config_and_counters(network, row):
    a, head, tail, b = row
    newer = other_build(network.directory, b"int tpi_xdp(struct", b"INT tpi_xdp(struct")
    config, program, state = statements(head), xdp_program(head, "to-a"), state_map(head, "to-a")
    head.run(newer, "sid add fc00:1::1 action End")
    head.run(newer, "sid del fc00:1::1")
    assert xdp_program(head, "to-a") == program

    with UdpStream(a, b, B).flowing() as stream:
        head.run(newer, "attach to-a")
        tail.run(newer, "attach to-b")
    assert stream.lost() == 0
    assert xdp_program(head, "to-n2") == xdp_program(head, "to-a") != program
    assert state_map(head, "to-a")["id"] == state["id"] and statements(head) == config
    assert head.stats()["policies"][0]["packets"] == 1 + stream.sent
    assert len(tc_programs(head, "to-n2")) == 2


def test_another_layout_is_refused_until_attach_migrates_it(network, row):
    a, head, tail, b = row
    name = state_map(head, "to-a")["name"]
    newer = other_layout(network.directory, name)
    config = statements(head)
    capture = network.directory / "tail.pcap"
    tail.tpictl("caps encode isis pcap", capture, "router 0000.0000.0002")
    head.tpictl("caps learn", capture)
    learned = head.tpictl("-j caps show").stdout
    assert "0000.0000.0002" in learned
    for command in ("stats", "showconf", "sid add fc00:1::1 action End", "link show", "apply -"):
        result = head.run(newer, command, check=False)
        assert result.returncode == 1 and name in result.stderr and "attach" in result.stderr

    with UdpStream(a, b, B).flowing() as stream:
        head.run(newer, "attach to-a")
        tail.run(newer, "attach to-b")
    assert stream.lost() == 0
    assert {state_map(head, dev)["name"][-1] for dev in ("to-a", "to-n2")} == {"X"}
    assert head.run(newer, "showconf").stdout.splitlines() == config
    assert head.run(newer, "-j caps show").stdout == learned
    assert "layout" in head.tpictl("stats", check=False).stderr
    head.tpictl("detach to-a to-n2")
    assert xdp_program(head, "to-a") is None


@pytest.mark.parametrize("call, hindrance", [("sendto", "delay_exit=10ms"),
                                             ("clock_nanosleep", "signal=KILL")])
def test_a_slow_or_killed_migration_loses_no_hand_off(network, row, call, hindrance):
    """tc encapsulates every packet here, so each one depends on a hand-off."""
    a, head, _, b = row
    head.tpictl(f"policy replace {B_NET} segs fc00:2::1 tlv raw 200 {'00' * 200} at all",
                "tlv hmac 9 at all")
    newer = other_layout(network.directory, state_map(head, "to-a")["name"])
    with UdpStream(a, b, B).flowing() as stream:
        head.run(f"strace -o /dev/null -e trace={call} -e inject={call}:{hindrance}", newer,
                 "attach to-a", check=False)
        assert ingress_filters(head, "to-a") == (2 if "KILL" in hindrance else 1)
        stream.advance(50)
        head.run(newer, "attach to-a")
    assert stream.lost() == 0
    assert json.loads(head.run(newer, "-j stats").stdout)["counters"]["handed-off"] > stream.sent
    assert [ingress_filters(head, dev) for dev in ("to-a", "to-n2")] == [1, 1]


def test_a_build_that_the_kernel_refuses_changes_nothing(network, row):
    a, head, _, _ = row
    unlicensed = other_build(network.directory, b"Dual MIT/GPL", b"Proprietary.")
    before = statements(head), xdp_program(head, "to-a")
    result = head.run(unlicensed, "attach to-a lo", check=False)
    assert result.returncode == 1 and len(result.stderr.splitlines()) == 1
    assert "the kernel refuses the data plane" in result.stderr and "GPL" in result.stderr
    assert (statements(head), xdp_program(head, "to-a")) == before
    assert xdp_program(head, "lo") is None and a.pings(B)
