# SPDX-License-Identifier: MIT
"""The Lua dissector, under tshark."""
import json
import os
import random
import re
import shutil
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.cli import samples as s
from tests.lib.frames import write_pcap
from tests.lib.paths import ROOT
from tests.lib.process import UNPRIVILEGED, run, tpictl_json

SCRIPT = ROOT / "tools/wireshark/srv6-tpi.lua"
INNER = s.ipv6(s.srh("7e060000 00000002"))

# A frame, and the values of the dissector's fields in it.
CASES = {
    "figure-4": (s.frame(s.FIGURE_4), {
        "left": "1", "entry.segments_left": "0,3", "entry.sid": "fc00:6::1,fc00:3::1",
        "entry.tlv": "202,203,200,201", "tlv.bit": "0,1,2,3"}),
    "wide-bitmap": (s.frame("fc050200 00 8102 0400" + "00".join(f"{kind:02x}00"
                                                                for kind in range(200, 209))),
                    {"entry.tlv": "201,208"}),
    "guards": (s.frame("7d060000 0000000a 7e060000 00000014 05268000 00000007" + "ab" * 32),
               {"s_class": "10", "d_class": "20", "hmac.key_id": "7"}),
    "altmark": (s.frame("7c060000" + s.MARK), {"altmark.flow": str(0x12345)}),
    "traces": (s.frame(s.ioam_tlv((0, s.PREALLOC), (1, s.INCREMENTAL))), {
        "ioam.option": "0,1", "ioam.namespace": "7,7", "ioam.remaining_len": "3,0",
        "ioam.node_id": "6,3,6,3", "ioam.fraction": "10,999990,10,999990"}),
    "probe": (s.frame(s.ioam_tlv((0, s.PREALLOC.replace("1803", "1903")))),  # RFC 9322, 3
              {"ioam.active": "1", "ioam.loopback": "0", "ioam.remaining_len": "3"}),
    "blanked": (s.frame("ff06" + "00" * 6), {"tlv.type": "255", "tlv.value": "00" * 6}),
    "every-field": (s.frame(s.ioam_tlv((0, s.EVERY_FIELD))), {
        "ioam.egress_id": "12", "ioam.wide_node_id": str(2**48 + 3),
        "ioam.buffer_occupancy": "30", "ioam.schema": "99", "ioam.opaque": "cafebabe"}),
    "dex-and-e2e": (s.frame(s.ioam_tlv((4, s.DEX), (3, s.E2E))), {
        "ioam.flow": "42", "ioam.sequence": "9", "ioam.wide_sequence": str(2**32 + 2),
        "ioam.fraction": "16"}),
    "unknown-fields": (s.frame(s.ioam_tlv((4, s.ODD_DEX + "0a0b0c0d"))), {
        "ioam.undefined": f"{0x11223344},{0x55667788}", "unexplained": "0a0b0c0d"}),
    "nested": (s.ethernet(s.ipv6(s.srh("7e060000 00000001", next_header=41) + INNER)),
               {"d_class": "1,2"}),
}


def run_tshark(frames, *options):
    # Wireshark 4.4 loads no script for root.
    with tempfile.TemporaryDirectory() as folder:
        files = shutil.copy(SCRIPT, folder), write_pcap(Path(folder, "in.pcap"), frames)
        for path in (folder, *files):
            os.chmod(path, 0o755)
        return run("tshark", "-X", f"lua_script:{files[0]}", *options, "-r", files[1],
                   cwd=folder, env={"HOME": folder}, **UNPRIVILEGED).stdout


def tshark(frames, fields, *options):
    """For each frame, its fields with their values joined by commas."""
    text = run_tshark(frames, *options, "-Tjson",
                      *(f"-e{field}" for field in [*fields, "_ws.expert.message", "_ws.lua.error"]))
    rows = [packet["_source"]["layers"] for packet in json.loads(text)]
    assert len(rows) == len(frames) and not any("_ws.lua.error" in row for row in rows), rows
    flags = {"False": "0", "True": "1"}  # as Wireshark 4.2 and later print them
    return [{field: ",".join(flags.get(value, value) for value in values)
             for field, values in row.items()} for row in rows]


@pytest.fixture(scope="module")
def dissected():
    fields = {f"tpi.{name}" for _, expected in CASES.values() for name in expected}
    frames = [frame for frame, _ in CASES.values()]
    return dict(zip(CASES, tshark(frames, fields)))


@pytest.mark.parametrize("case", CASES)
def test_fields(dissected, case):
    expected = CASES[case][1]
    assert {name: dissected[case].get(f"tpi.{name}") for name in expected} == expected
    assert "_ws.expert.message" not in dissected[case]


def test_each_fault_is_flagged():
    rows = tshark([s.frame(text) for text, _ in s.MALFORMED], ["tpi.malformed"])
    for row, (_, complaint) in zip(rows, s.MALFORMED):
        assert "tpi.malformed" in row and re.search(complaint, row["_ws.expert.message"])


def test_no_cut_or_changed_byte_breaks_the_script():
    whole = s.frame(s.FIGURE_4 + s.ioam_tlv((0, s.EVERY_FIELD), (3, s.E2E), (4, s.DEX)))
    frames = [whole[:size] for size in range(54, len(whole))]
    frames += [whole[:at] + bytes([value]) + whole[at + 1:]
               for at in range(54, len(whole)) for value in (0, 1, 255)]
    assert any("tpi.malformed" in row for row in tshark(frames, ["tpi.malformed"]))


def test_every_byte_of_the_tlvs_belongs_to_a_field():
    chance, start = random.Random(3), len(s.frame(""))
    frames = [frame for text in s.every_tlv()
              for frame in s.mutants(chance, s.frame(text), start, 60)]
    groups = {"tpi.tlv", "tpi.entry", "tpi.ioam.record", "tpi.tlv.bit", "tpi.entry.sid"}
    packets = ElementTree.fromstring(run_tshark(frames, "-Tpdml", "-Jtpi")).findall("packet")
    assert len(packets) == len(frames)
    for frame, packet in zip(frames, packets):
        shown = {int(field.get("pos")) + at for field in packet.iter("field")
                 if field.get("name").startswith("tpi.") and field.get("name") not in groups
                 for at in range(int(field.get("size")))}
        assert shown >= set(range(start, len(frame))), frame.hex()


def test_code_points_are_preferences():
    [row] = tshark([s.frame("fa040100 0001 fc00")], ["tpi.entry.tlv"],
                   "-otpi.type_tpi:250")
    assert row == {"tpi.entry.tlv": "252"}


def test_it_knows_every_tlv_that_the_product_does(tmp_path):
    """`decode` tells which of the 256 types those are."""
    frames = [s.frame(s.tlv(kind, "00" * 6)) for kind in range(256)]
    decoded = tpictl_json("decode", write_pcap(tmp_path / "in.pcap", frames))
    known = [frame["headers"][1]["tlvs"][0]["name"] != "unknown" for frame in decoded]
    assert sum(known) >= 8
    assert ["tpi.tlv.value" not in row for row in tshark(frames, ["tpi.tlv.value"])] == known
