# SPDX-License-Identifier: MIT
"""Handlers come and go on a node that forwards."""
import pytest

from tests.lib.handlers import array, handler
from tests.lib.line import B, B_NET, configure, line
from tests.lib.node import (bpftool, maps_of, other_build, other_layout, state_map, statements,
                            xdp_program)
from tests.lib.traffic import UdpStream

SID = "fc00:2::1"
COUNTING = """
    __u64 *total = bpf_map_lookup_elem(&total_map, &(__u32){ 0 });
    if (total)
        __sync_fetch_and_add(total, %d);
    return TPI_CONTINUE;"""
REFUSING = 'return tpi_drop(tlv, "closed");'


@pytest.fixture
def row(network):
    a, head, tail, b = line(network, 2)
    configure({head: f"node source fc00:1::\npolicy {B_NET} segs {SID} tlv raw 200 01 at {SID}",
               tail: f"sid {SID} action End.DT6 flavors tpi"})
    assert a.pings(B)
    return a, tail, b


def counter(network, step):
    return handler(network.directory, COUNTING % step, array("total_map"))


def total(node):
    [entry] = bpftool("map", "dump", "id", maps_of(node, "to-n1")["h200_total_map"]["id"])
    return entry["formatted"]["value"]


def test_changes_and_upgrades_lose_no_packet_and_keep_the_maps(network, row):
    a, node, b = row
    first, second = counter(network, 1), counter(network, 1 << 32)
    newer = other_build(network.directory, b"int tpi_xdp(struct", b"INT tpi_xdp(struct")
    with UdpStream(a, b, B).flowing(rate=500) as stream:
        node.tpictl("handler add 200 object", first)
        stream.advance(20)
        node.tpictl("handler replace 200 object", second)
        second.unlink()
        before, program = total(node), xdp_program(node, "to-n1")
        node.run(newer, "attach to-b")
        assert xdp_program(node, "to-n1") == xdp_program(node, "to-b") != program
        stream.advance(20)
        ones, others = total(node) % (1 << 32), total(node) >> 32
        assert 0 < ones == before % (1 << 32) and others > before >> 32
        node.tpictl("handler del 200")
    assert stream.lost() == 0 and "h200_total_map" not in maps_of(node, "to-n1")


def test_a_small_table_may_be_the_only_constant(network, row):
    """clang puts one of this size in a section of its own."""
    a, node, _ = row
    node.tpictl("handler add 200 object", handler(
        network.directory, "return refused[tlv->value[0] % 4];",
        "static const __u8 refused[] = { 1, 0, 1, 1 };"))
    assert a.pings(B) and node.stats()["tlvs"]["200"]


def test_undo_and_a_migration_need_no_file(network, row):
    a, node, _ = row
    path = handler(network.directory, REFUSING)
    node.tpictl("handler add 200 object", path)
    config, program = "\n".join(statements(node)), xdp_program(node, "to-n1")
    node.apply(config)
    assert xdp_program(node, "to-n1") == program

    counter(network, 1).rename(path)
    assert "# a new object" in node.tpictl("diff -", input=config, check=False).stdout
    node.apply(config)
    assert a.pings(B)
    path.unlink()
    node.tpictl("undo")
    assert not a.pings(B, wait=0.2)
    newer = other_layout(network.directory, state_map(node, "to-b")["name"])
    node.run(newer, "attach to-b")
    assert not a.pings(B, wait=0.2)
    assert ["200", "closed", "2"] in map(str.split, node.run(newer, "stats").stdout.splitlines())


def test_one_that_the_verifier_refuses_changes_nothing(network, row):
    a, node, _ = row
    careless = handler(network.directory, """
        __u64 *packets = bpf_map_lookup_elem(&seen, tlv->value);
        ++*packets;
        return TPI_CONTINUE;""", array("seen"))
    before = statements(node), xdp_program(node, "to-n1")
    result = node.apply(f"handler 199 object {counter(network, 1)}\nhandler 200 object {careless}",
                        check=False)
    assert result.returncode == 1 and len(result.stderr.splitlines()) == 1
    assert "the verifier refuses handler 200: " in result.stderr
    assert "map_value_or_null" in result.stderr and "++*packets;" in result.stderr
    node.tpictl("refresh")
    assert (statements(node), xdp_program(node, "to-n1")) == before and a.pings(B)
