# SPDX-License-Identifier: MIT
"""tpictl decode, on packets from the specifications and on public captures."""
import json
import random
import re
import struct

import pytest

from tests.cli import samples as s
from tests.lib.frames import write_pcap
from tests.lib.process import run, tpictl, tpictl_json


@pytest.fixture
def decode(tmp_path):
    return lambda *frames: tpictl_json("decode", write_pcap(tmp_path / "in.pcap", frames))


@pytest.fixture
def tlvs_of(decode):
    def explain(text):
        tlvs = decode(s.frame(text))[0]["headers"][1]["tlvs"]
        return [tlv for tlv in tlvs if tlv["name"] != "pad1"]
    return explain


def errors(value):
    if isinstance(value, dict):
        return ([value["error"]] if "error" in value else []) + errors(list(value.values()))
    return [error for item in value for error in errors(item)] if isinstance(value, list) else []


def test_figure_4_gives_two_tlvs_each_to_nodes_3_and_6(decode):
    srh = decode(s.frame(s.FIGURE_4))[0]["headers"][1]
    assert [(row["sid"], row.get("tlvs"), row["active"]) for row in srh["segments"]] == [
        ("fc00:2::1", None, True), ("fc00:3::1", [200, 201], False), ("fc00:4::1", None, False),
        ("fc00:5::1", None, False), ("fc00:6::1", [202, 203], False)]
    assert [(row["segments_left"], row["bitmap"], row["active"])
            for row in srh["tlvs"][0]["entries"]] == [(0, "0c", False), (3, "03", True)]
    assert [tlv["value"] for tlv in srh["tlvs"][1:]] == ["0001", "0002", "0003", "0004"]


def test_text_names_the_tlvs_of_each_sid(tmp_path):
    text = tpictl("decode", write_pcap(tmp_path / "in.pcap", [s.frame(s.FIGURE_4)])).stdout
    assert "    segment 3 sid fc00:3::1 tlvs 200,201\n" in text
    assert "    tpi type 252 length 6 bitmap-length 1 tpi-left 1\n" in text


def test_a_bitmap_is_big_endian_and_skips_padding_and_spare_bits(tlvs_of):
    others = "00".join(f"{kind:02x}00" for kind in range(200, 209))
    tpi = tlvs_of("fc050200 05 8102  04020000" + others)[0]
    assert tpi["entries"] == [{"entry": 0, "segments_left": 5, "sid": None, "bitmap": "8102",
                               "tlvs": [201, 208], "active": True}]


def test_only_a_leading_tpi_tlv_counts(tlvs_of):
    late = tlvs_of("c800 fc040100 0001")[1]
    assert late["ignored"] and "entries" not in late


def test_guards(tlvs_of):
    source, destination, hmac = tlvs_of("7d060000 0000000a 7e060000 ffffffff 05268000 00000007"
                                        + "ab" * 32)
    assert (source["name"], source["class"]) == ("s-class", 10)
    assert (destination["name"], destination["class"]) == ("d-class", 0xffffffff)
    assert (hmac["key_id"], hmac["d_bit"], hmac["digest"]) == (7, True, "ab" * 32)


TRAVELLED = [
    {"hop_limit": 63, "node_id": 3, "seconds": 0x65000000, "fraction": 999990},
    {"hop_limit": 60, "node_id": 6, "seconds": 0x65000001, "fraction": 10, "delay_us": 20},
]


@pytest.mark.parametrize("kind, data, expected", [
    (0, s.PREALLOC, {"option": "prealloc", "trace_type": "0xb00000", "remaining_len": 3,
                     "overflow": False, "records": TRAVELLED}),
    (1, s.INCREMENTAL, {"option": "incremental", "overflow": True, "records": TRAVELLED}),
    (3, s.E2E, {"option": "e2e", "sequence": 2**32 + 2, "seconds": 0x65000000, "fraction": 16}),
    (4, s.DEX, {"option": "dex", "flow": 42, "sequence": 9}),
], ids=["prealloc", "incremental", "e2e", "dex"])
def test_ioam_reads_alike_in_both_carriers(decode, tlvs_of, kind, data, expected):
    header = s.options("0100" + s.tlv(0x31 if kind < 2 else 0x11, f"00{kind:02x}{data}"))
    in_option = decode(s.ethernet(s.ipv6(header, s.HOP_BY_HOP)))[0]["headers"][1]["options"][1]
    in_srh = tlvs_of(s.ioam_tlv((kind, data)))[0]["options"][0]
    for found in (in_option, in_srh):
        assert found["namespace"] == 7 and not errors(found)
        assert {key: found[key] for key in expected} == expected


def test_every_field_of_a_record(tlvs_of):
    assert tlvs_of(s.ioam_tlv((0, s.EVERY_FIELD)))[0]["options"][0]["records"] == [{
        "hop_limit": 64, "node_id": 3, "ingress_id": 11, "egress_id": 12, "seconds": 0x65000000,
        "fraction": 5, "transit_delay": None, "data": 13, "queue_depth": 14,
        "checksum_complement": 15, "wide_hop_limit": 64, "wide_node_id": 2**48 + 3,
        "wide_ingress_id": 27, "wide_egress_id": 28, "wide_data": "0x800000000000001d",
        "buffer_occupancy": 30, "unexplained": "ffffffff", "schema": 99, "opaque": "cafebabe"}]


def test_altmark_in_both_carriers(decode, tlvs_of):
    header = s.options("1204" + s.MARK)
    in_option = decode(s.ethernet(s.ipv6(header, s.DESTINATION_OPTIONS)))[0]["headers"][1]
    for found in (in_option["options"][0], tlvs_of("7c060000" + s.MARK)[0]):
        assert (found["flow"], found["colour"], found["marked"]) == (0x12345, 1, True)
    enhanced = tlvs_of("7c0c0000 12345009 00abc000 0000")[0]
    assert (enhanced["colour"], enhanced["flow_extension"]) == (0, 0xabc)


@pytest.mark.parametrize("text, complaint", s.MALFORMED)
def test_a_fault_is_explained(tlvs_of, text, complaint):
    assert re.search(complaint, errors(tlvs_of(text))[0])


def test_a_packet_cut_at_any_byte_is_called_so(decode):
    tlvs = s.FIGURE_4 + s.ioam_tlv((0, s.PREALLOC))
    whole = s.ethernet(s.ipv6(s.options("1204" + s.MARK, s.ROUTING) + s.srh(tlvs), s.HOP_BY_HOP))
    *cut, complete = decode(*(whole[:size] for size in range(len(whole) + 1)))
    assert all(map(errors, cut)) and not errors(complete)


@pytest.mark.parametrize("text, unexplained", [
    (s.ioam_tlv((4, s.ODD_DEX)), "1122334455667788"),
    (s.ioam_tlv((4, s.DEX + "01020304")), "01020304"),
    (s.ioam_tlv((3, "0007 0800 01020304")), "01020304"),
    (s.ioam_tlv((0, "0007 0801 80000000 01020304")), "01020304"),
    (s.ioam_tlv((2, "0007 0102")), "00070102"),
    ("04020100", "0100"), ("c800 fc040100 0001", "0001"), ("c840 010203040506", "010203040506"),
    (s.FIGURE_4 + "04020000" + s.ioam_tlv((0, s.PREALLOC), (3, s.E2E), (4, s.DEX)), None),
])
def test_bytes_with_no_meaning_are_shown(tmp_path, text, unexplained):
    shown = tpictl("decode", write_pcap(tmp_path / "in.pcap", [s.frame(text)])).stdout
    assert re.findall(r"unexplained (\w+)", shown) == [unexplained] * bool(unexplained)


def test_every_bit_of_the_ipv6_headers_shows_in_the_output(decode):
    """A bit is accounted for if flipping it changes the output, in a damaged packet as well."""
    chance = random.Random(2)
    options = s.options("05020000 c20400010000 1204" + s.MARK + "01020000 1e020102"
                        + s.tlv(0x11, "0004" + s.ODD_DEX), s.ROUTING)
    others = bytes.fromhex("3300030100000001 2c01000000000001 00000002 3b00000800000003")
    wholes = [(s.frame(text, left=0, sids=s.SIDS[:1]), 78) for text in s.every_tlv()]
    wholes.append((s.ethernet(s.ipv6(options + others, s.HOP_BY_HOP)), 56))
    for whole, start in wholes:
        end = 54 + 8 + 8 * whole[55]
        for number, frame in enumerate(s.mutants(chance, whole[:end], start, 6)):
            # Damage stays inside the first extension header, so that no header becomes payload.
            frame += whole[end:]
            bits = range(14 * 8, len(frame) * 8) if not number else [
                8 * at + chance.randrange(8) for at in range(start, end)]
            flipped = [frame[:bit // 8] + bytes([frame[bit // 8] ^ 1 << bit % 8])
                       + frame[bit // 8 + 1:] for bit in bits]
            first, *rest = ([row["payload"], row["headers"]] for row in decode(frame, *flipped))
            assert not [bit // 8 for bit, row in zip(bits, rest) if row == first], frame.hex()


def test_mutated_packets_give_valid_output(decode):
    chance = random.Random(1)
    whole = s.frame(s.FIGURE_4 + s.ioam_tlv((0, s.EVERY_FIELD), (3, s.E2E), (4, s.DEX)))
    frames = [bytearray(whole) for _ in range(2000)]
    for frame in frames:
        for _ in range(4):
            frame[chance.randrange(12, len(frame))] = chance.randrange(256)
    assert [row["frame"] for row in decode(*frames)] == list(range(1, 2001))


def test_code_points_come_from_a_config_whose_secrets_are_not_read(tmp_path):
    config = tmp_path / "tpi.conf"
    config.write_text(f"codepoint tpi 250\nhmac 1 secret-file {tmp_path}/absent\n")
    capture = write_pcap(tmp_path / "in.pcap", [s.frame("fa040100 0001 fc00")])
    tlvs = tpictl_json("decode --config", config, capture)[0]["headers"][1]["tlvs"]
    assert [tlv["name"] for tlv in tlvs[:2]] == ["tpi", "unknown"]


@pytest.mark.parametrize("link_type, header, vlan", [
    (1, "020000000002 020000000001 88a8 0005 8100 2007 86dd", 7),
    (113, "0000 0001 0006 0200000000010000 86dd", None),
    (276, "86dd 0000 00000002 0001 00 06 0200000000010000", None),
    (101, "", None),
    (0, "18000000", None),
], ids=["vlan", "cooked", "cooked-v2", "raw", "loopback"])
def test_link_types_in_both_file_formats(tmp_path, link_type, header, vlan):
    pcap = write_pcap(tmp_path / "in.pcap", [bytes.fromhex(header) + s.ipv6(s.srh())])
    data = pcap.read_bytes()
    pcap.write_bytes(data[:20] + struct.pack("<3I", link_type, 5, 6) + data[32:])
    run("editcap", "-F", "pcapng", pcap, tmp_path / "in.pcapng")
    for path in (pcap, tmp_path / "in.pcapng"):
        [frame] = tpictl_json("decode", path)
        assert [row["header"] for row in frame["headers"]] == ["ipv6", "srh"]
        assert (frame.get("vlan"), frame["time_ns"]) == (vlan, 5_000_006_000)


def test_a_cut_file_gives_its_whole_frames_and_an_error(tmp_path):
    path = write_pcap(tmp_path / "in.pcap", [s.frame("")] * 2)
    path.write_bytes(path.read_bytes()[:-1])
    result = tpictl("-j decode", path, check=False)
    assert (result.returncode, len(json.loads(result.stdout))) == (1, 1)
    assert "frame 2" in result.stderr


@pytest.mark.parametrize("content, complaint", [
    (None, "No such file"), (b"", "not a pcap"), (b"sid fc00::1 action End\n" * 3, "not a pcap"),
    (struct.pack("<IHH4I", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 105), "link type 105"),
], ids=["absent", "empty", "text", "wifi"])
def test_a_file_that_is_no_capture(tmp_path, content, complaint):
    path = tmp_path / "in.pcap"
    if content is not None:
        path.write_bytes(content)
    result = tpictl("decode", path, check=False)
    assert result.returncode == 1 and not result.stdout
    assert complaint in result.stderr and str(path) in result.stderr


def test_public_captures_read_as_in_tshark(captures, tmp_path):
    files = sorted(captures.glob("*.pcap*"))
    frames = [frame for path in files for frame in tpictl_json("decode", path)]
    run("mergecap", "-a", "-F", "pcap", "-w", tmp_path / "all.pcap", *files)
    lines = run("tshark", "-r", tmp_path / "all.pcap", "-Tfields", "-eipv6.routing.srh.addr",
                "-eframe.protocols").stdout.splitlines()
    assert len(frames) == len(lines) > 0
    for frame, line in zip(frames, lines):
        sids, protocols = line.split("\t")
        segments = [row["sid"] for header in frame["headers"] for row in header.get("segments", [])]
        assert ",".join(reversed(segments)) == sids
        assert frame["payload"] in protocols.split(":") + ["none"]
        assert not errors(frame)
