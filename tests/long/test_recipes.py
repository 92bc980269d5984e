# SPDX-License-Identifier: MIT
"""Follows the recipes of docs/architecture.md in a copy of the tree, and uses what they add."""
import json
import os
import re
import shutil
import textwrap

import pytest
from scapy.layers.inet6 import IPv6

from tests.lib.paths import ROOT
from tests.lib.process import run
from tests.lib.srv6 import Wire, probe, srv6

SID, EVEN, FAR = "fc00:2::1", "fc00:2::2", "fc00:9::1"


def follow(tree, path, where, anchor, code):
    file = tree / path
    if not where:
        file.write_text(code + "\n")
        return
    text = file.read_text()
    if where == "before":
        at, code = text.index(anchor + " {"), code + "\n\n"
    else:
        at, code = re.search(rf"#define {anchor}\((.*\\\n)*.*", text).end(), " \\\n" + code
    file.write_text(text[:at] + code + text[at:])


@pytest.fixture(scope="module")
def tpictl(tmp_path_factory):
    tree = tmp_path_factory.mktemp("recipes")
    for folder in ("bpf", "loader", "tools", "mk", "scripts"):
        shutil.copytree(ROOT / folder, tree / folder)
    shutil.copy(ROOT / "Makefile", tree)
    blocks = re.findall(r"```c\n.*?```", (ROOT / "docs/architecture.md").read_text(), re.S)
    assert len(blocks) == 7
    for block in blocks:
        head, _, code = textwrap.dedent(block[len("```c\n"):-len("```")]).partition("\n")
        step = re.fullmatch(r"/\* ([^ ,]+)(?:, (at the end of|before) (.+))? \*/", head)
        follow(tree, *step.groups(), code.strip())
    run("make", "-C", tree, f"-j{os.cpu_count()}", "CFLAGS=-O0", "build/tpictl", timeout=900)
    return tree / "build/tpictl"


def test_a_new_tlv_behaviour_and_statement_work(network, tpictl):
    node, before, after = network.router("node"), network.host("before"), network.host("after")
    network.link(node, before)
    network.link(node, after)
    node.ip("address add fd00::1/64 dev to-after", "route add fc00:9::/32 via fd00::2")
    after.ip("address add fd00::2/64 dev to-node")
    statements = ["codepoint colour 131", "link to-before attach", "colour to-after value 7",
                  f"sid {SID} action End tlvs all", f"sid {EVEN} action End.Even"]
    node.run(tpictl, "apply", node.write("node.conf", "\n".join(statements)))
    assert set(statements) <= set(node.run(tpictl, "showconf").stdout.splitlines())

    def with_tlv(length):
        packet = bytearray(bytes(srv6(SID, FAR) / probe()))
        packet[5] += 8
        packet[41] += 1
        padding = bytes([4, 4 - length]) + bytes(4 - length)
        return IPv6(packet[:80] + bytes([131, length]) + bytes(length) + padding + packet[80:])

    with Wire(before, node) as source, Wire(after, node) as sink:
        for packet in (with_tlv(4), srv6(EVEN, FAR, hlim=9) / probe(),
                       with_tlv(2), srv6(EVEN, FAR, hlim=8) / probe()):
            source.send(packet)
        assert sorted(sink.packet()[IPv6].hlim for _ in range(2)) == [7, 63]
    assert json.loads(node.run(tpictl, "-j", "stats").stdout)["drops"] == {
        "tlv-overrun": 1, "hop-limit": 1}
