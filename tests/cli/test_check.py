# SPDX-License-Identifier: MIT
"""`tpictl check`: every refusal, files as people save them, the limits, and secret files."""
import os

import pytest

from tests.lib.process import tpictl, tpictl_json

PREAMBLE = "node source fc00:1::\nhmac 7 secret-file /dev/null/none\n"
POLICY = "policy ::/0 segs fc00:2::1,fc00:3::1 "


def segments(count):
    return ",".join(f"fc00:{n + 1:x}::1" for n in range(count))


# A statement, and what its error must hold: the word, and what was expected.
REFUSED = [
    ("sids fc00::1", "'sids'", "sid or policy"),
    ("sid", "'sid'", "an IPv6 address"),
    ("sid fc00::1", "'fc00::1'", "expected action"),
    ("sid fc00::g action End", "'fc00::g'", "an IPv6 address"),
    ("sid 192.0.2.1 action End", "'192.0.2.1'", "an IPv6 address"),
    ("sid fc00::/129 action End", "'fc00::/129'", "ADDR/LEN"),
    ("sid fc00::1/64 action End", "'fc00::1/64'", "fc00::/64"),
    ("sid ff02::1 action End", "'ff02::1'", "unicast"),
    ("sid fc00::1 action Endd", "'Endd'", "End.DT46"),
    ("sid fc00::1 action", "'action'", "End.X"),
    ("sid fc00::1 act End", "'act'", "action"),
    ("sid fc00::1 action End action End", "'action'", "twice"),
    ("sid fc00::1 action End flavours tpi", "'flavours'", "flavors"),
    ("sid fc00::1 action End flavors tpi,pps", "'pps'", "usd or next-csid"),
    ("sid fc00::1 action End flavors tpi,", "'tpi,'", "psp"),
    ("sid fc00::1 action End flavors tpi tlvs all", "'tlvs all'", "one of them"),
    ("sid fc00::1 action End.DT6 flavors psp", "'psp'", "End, End.X or End.T"),
    ("sid fc00::1 action End table 7", "'table'", "'End'"),
    ("sid fc00::1 action End.T table 0", "'0'", "main or a number"),
    ("sid fc00::1 action End.X", "'End.X'", "expected nh6"),
    ("sid fc00::1 action End.X nh6 ::", "'::'", "neighbour"),
    ("sid fc00::1 action End.X nh6 fe80::1", "'fe80::1'", "'dev'"),
    ("sid fc00::1 action End.DX4 nh4 fc00::2", "'fc00::2'", "IPv4"),
    ("sid fc00::1 action End label 5", "'label'", "'service'"),
    ("sid fc00::1 action End service 1 label 1048576", "'1048576'", "0 to 1048575"),
    ("sid fc00::1 action End lblen 32", "'lblen'", "next-csid"),
    ("sid fc00::1 action End flavors next-csid", "'fc00::1'", "fc00::/48"),
    ("sid fc00::/44 action End flavors next-csid", "'fc00::/44'", "multiples of 8"),
    ("sid fc00:: action End flavors next-csid nflen 12", "'12'", "multiple of 8"),
    ("sid fc00::1 action End segs fc00::2", "'segs'", "End.B6.Encaps"),
    ("sid fc00::1 action End.B6.Encaps", "'End.B6.Encaps'", "expected segs"),
    ("sid fc00::1 action End.B6.Encaps segs fc00::2 tlv hmac 8 at all", "'8'", "hmac statement"),
    ("node id 16777216", "'16777216'", "0 to 16777215"),
    ("node id -1", "'-1'", "0 to"),
    ("node id 18446744073709551617", "'18446744073709551617'", "0 to"),
    ("node neighbour-refresh 1ms", "'1ms'", "100ms to 1h, or off"),
    ("node id 2", "'node'", "line 1"),
    ("hmac 0x7 secret-file other", "'hmac 7'", "line 2"),
    ("hmac 8 secret-file k compat bsd", "'bsd'", "linux"),
    ("hmac 8 secret-file \"a b", "quoted", "expected \""),
    ("link abcdefghijklmnop", "'abcdefghijklmnop'", "1 to 15"),
    ("codepoint tip 1", "'tip'", "tpi"),
    ("codepoint tpi 256", "'256'", "1 to 255"),
    ("codepoint tpi 5", "'5'", "HMAC"),
    ("codepoint tpi 253", "'253'", "ioam"),
    ("codepoint ospf-hbh 32771", "'32771'", "ospf-ifit"),
    ("hbh action forward", "'forward'", "ignore or process"),
    ("hbh action skip max-eh-len 256", "'256'", "0 to 255"),
    ("ifit namespace 1", "'1'", "expected options"),
    ("peer fc00::/32 namespace 65536 options dex", "'65536'", "0 to 65535"),
    ("class 1 prefix 10.0.0.1/8", "'10.0.0.1/8'", "10.0.0.0/8"),
    ("firewall s-class 1 d-class 2", "'2'", "permit or deny"),
    ("firewall s-class 1 d-class 2 allow", "'allow'", "permit or deny"),
    ("igp rip", "'rip'", "ospfv3"),
    ("igp ospfv2 api dev x", "'dev'", "'ospfv2 api'"),
    ("igp isis dev x net 49.0000.0000.0001.01 for 0000.0000.0002", "0001.01'", "a NET"),
    ("igp isis dev x net 49.0000.0000.0001.00 for 0000.0000.0001", "'for'", "no router has"),
    ("igp ospfv3 dev x router-id 1.1.1.1 area 0 for 2", "'2'", "a router ID"),
    ("policy ::/0", "path", "'segs' or 'to'"),
    ("policy ::/0 segs fc00::1,,fc00::2", "''", "IPv6 address"),
    (f"policy ::/0 segs {segments(33)}", "'fc00:21::1'", "at most 32"),
    (POLICY + "to r1", "'to'", "'segs'"),
    (POLICY + "service 1", "'service'", "'segs'"),
    (POLICY + "mode inline", "'inline'", "encap or encap.red"),
    (POLICY + "mtu 576", "'576'", "1280 to"),
    (POLICY + "tlv raw 200 01", "'01'", "expected at"),
    (POLICY + "tlv raw 200 01 at fc00:4::1", "'fc00:4::1'", "in segs"),
    (POLICY + "tlv raw 200 01 at fc00:3::", "'fc00:3::'", "in segs"),
    (POLICY + "tlv raw 200 01 at all,fc00:3::1", "'all'", "IPv6 address"),
    (POLICY + "tlv raw 200 012 at all", "'012'", "pairs of hex digits"),
    (POLICY + f"tlv raw 200 {'00' * 256} at all", "'0000", "255 bytes"),
    (POLICY + "tlv raw 0 01 at all", "'0'", "padding"),
    (POLICY + "tlv raw 4 01 at all", "'4'", "padding"),
    (POLICY + "tlv hmac 8 at all", "'8'", "hmac statement"),
    (POLICY + "tlv hmac 7 at all " * 2, "'tlv hmac'", "expected one"),
    (POLICY + "tlv ioam trace namespace 1 at all", "'trace'", "dex or e2e"),
    (POLICY + "tlv ioam dex at all", "'all'", "expected namespace"),
    (POLICY + "tlv ioam dex namespace 1 fields ttl at all", "'ttl'", "node-id"),
    (POLICY + "tlv ioam dex namespace 1 sample 0 at all", "'0'", "1 to"),
    (POLICY + "tlv ioam e2e namespace 1 fields sequence,sequence32", "'sequence32'", "one seq"),
    (POLICY + "tlv ioam e2e namespace 1 at all " * 2, "e2e namespace 1'", "once"),
    (POLICY + "tlv altmark flow 7 at all hop-by-hop altmark flow 7", "flow 7'", "once"),
    (POLICY + "tlv ioam dex namespace 1 fields checksum-complement", "'checksum-comp", "exported"),
    (POLICY + "tlv ioam prealloc namespace 1 hops 21 at all", "21 records", "at most 20"),
    (POLICY + "tlv altmark flow 1048576 at all", "'1048576'", "0 to 1048575"),
    (POLICY + "tlv altmark flow 1 period 99ms at all", "'99ms'", "100ms"),
    (POLICY + "tlv altmark flow 1 sample 2 at all", "'sample'", "'altmark'"),
    (POLICY + "hop-by-hop s-class", "'s-class'", "ioam or altmark"),
    (POLICY + "hop-by-hop altmark flow 1 at all", "'at'", "tlv or hop-by-hop"),
    (POLICY + "hop-by-hop ioam incremental namespace 1", "'incremental'", "prealloc"),
    (POLICY + "".join(f"hop-by-hop ioam dex namespace {n} sample {n} " for n in (2, 3, 4, 5)),
     "'5'", "at most 3"),
    (POLICY + "tlv raw 200 - at all " * 65, "'tlv'", "at most 64"),
    (POLICY + "tlv s-class at all " * 17, "17 fields", "at most 16"),
    (POLICY + "tlv ioam prealloc namespace 1 hops 20 at all " * 7, "1880 bytes", "at most 1792"),
    (POLICY + "mtu 1280 " + f"tlv raw 200 {'00' * 255} at all " * 5, "'1280'", "more than"),
    (f"policy ::/0 segs {segments(32)} " + "tlv raw 200 - at all " * 49, "258 bytes", "255"),
    ("policy ::/0 segs fc00:0:2:3:4:: tlv s-class at fc00:0:2:: tlv d-class at fc00:0:4::",
     "'fc00:0:2::' and 'fc00:0:4::'", "only one"),
    ("policy ::/0 to r1 tlv hmac 8 at r1", "'8'", "hmac statement"),
    ("sid fc00::1 action \x1b[2J", "'\\x1b[2J'", "End"),
    ("sid fc00::1 action End\0", "NUL", "text"),
]


@pytest.fixture
def conf(tmp_path):
    def write(content):
        path = tmp_path / "node.conf"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path
    return write


def refusal(path):
    result = tpictl("check", path, check=False)
    assert (result.returncode, result.stdout) == (1, "")
    return result.stderr


@pytest.mark.parametrize("statement, word, expected", REFUSED, ids=lambda text: ascii(text[-32:]))
def test_an_error_gives_the_line_the_word_and_what_was_expected(conf, statement, word, expected):
    path = conf(PREAMBLE + statement)
    error = refusal(path)
    assert error.startswith(f"{path}:3: ")
    assert word in error and expected in error


def test_a_policy_needs_a_source(conf):
    assert ":2: the outer header has no source address" in refusal(conf("node id 1\n" + POLICY))


def test_the_ninth_namespace_of_a_link_is_refused(conf):
    text = "".join(f"ifit dev a namespace {n} options dex\n" for n in range(9))
    assert ":9: namespace '8'" in refusal(conf(text))


TEXT = ("# Zürich\nnode id 1 source fc00:1::\n\n" + POLICY + "\\\n    tlv raw 200 01 at all\n"
        "sid fc00:1::1 action End\n")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"], ids=["lf", "crlf", "cr"])
@pytest.mark.parametrize("encoding, mark", [
    ("utf-8", ""), ("utf-8", "\ufeff"), ("utf-16-le", "\ufeff"), ("utf-16-le", ""),
    ("utf-16-be", "\ufeff"), ("utf-16-be", ""), ("utf-32-le", "\ufeff"), ("cp1252", "")])
def test_a_file_reads_the_same_however_it_was_saved(conf, encoding, mark, newline):
    def saved(text):
        return conf((mark + text.upper()).replace(" ", "\t").replace("\n", newline)
                    .encode(encoding))

    assert tpictl("check", saved(TEXT)).stdout == "valid: 1 node, 1 sid, 1 policy\n"
    assert ":5: bad raw value '0G'" in refusal(saved(TEXT.replace("01 at", "0g at")))


def test_broken_utf16_is_named(conf):
    assert ":7: the file begins like UTF-16LE" in refusal(conf(TEXT.encode("utf-16-le") + b"x"))


def test_standard_input_and_json():
    result = tpictl_json("check -", input=TEXT)
    assert result["valid"] and result["statements"]["policy"] == 1


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    assert f"{tmp_path}/none: No such file" in refusal(tmp_path / "none")
    assert "Is a directory" in refusal(tmp_path)


@pytest.mark.parametrize("filler", ["x", " ", "#", "\\\n", "a ", "\"\""])
def test_a_statement_has_a_limit(conf, filler):
    assert "longer than 262144 bytes" in refusal(conf("link a " + filler * 300000))


def test_a_file_has_a_limit(conf):
    path = conf("")
    os.truncate(path, 1 << 40)
    assert "larger than 64 MiB" in refusal(path)
    assert "larger than 64 MiB" in refusal("/dev/zero")


def test_the_number_of_sids_has_a_limit(conf):
    text = "".join(f"sid fc00:{n & 0xffff:x}::{n >> 16} action End\n" for n in range(131072))
    assert tpictl("check", conf(text)).stdout == "valid: 131072 sid\n"
    assert ":131073: too many 'sid'" in refusal(conf(text + "sid fd00:: action End"))


def test_a_secret_is_found_beside_the_file_and_never_printed(conf, tmp_path):
    path, secret = conf("hmac 1 secret-file 'my key' compat linux"), tmp_path / "my key"
    assert f"'{secret}': No such file" in tpictl("check", path).stderr

    secret.write_bytes(b"s3cret!!" * 8 + b"\r\n")
    secret.chmod(0o600)
    assert tpictl("check", path).stderr == ""
    secret.chmod(0o644)
    assert "every user can read the secret of key 1" in tpictl("check", path).stderr

    secret.write_text("s3cret!!" * 8 + "x")
    assert "1 to 64 bytes" in refusal(path) and "s3cret" not in refusal(path)
    secret.write_text("\n")
    assert "empty" in refusal(path)


@pytest.mark.parametrize("words, warned", [("", True), ("flavors psp", True),
                                           ("flavors tpi", False), ("tlvs all", False)])
def test_a_firewall_that_processes_no_classes_gets_a_warning(tmp_path, words, warned):
    path = tmp_path / "node.conf"
    path.write_text(f"\nsid fc00::1 action End require firewall {words}\n"
                    "firewall s-class 1 d-class 2 permit\n")
    assert (f"{path}:2: this SID drops every packet" in tpictl("check", path).stderr) == warned


@pytest.mark.parametrize("content, complaint", [
    ("sesame\n", None), ("\ufeff sesame\t\r\n\r\nother", None), ("x" * 254, None),
    (" \n\n", "no password"), ("sesame\n" + "x" * 255, "line 2 is too long"),
    ("sesame\n" * 9, "at most 8"), ("sesame" * 3000, "too long")],
    ids=lambda value: str(value)[:20])
def test_the_passwords_of_isis_are_checked_and_never_quoted(tmp_path, content, complaint):
    (tmp_path / "secret").touch(0o600)
    (tmp_path / "secret").write_text(content)
    (tmp_path / "tpi.conf").write_text(
        "igp isis dev v net 49.0001.0000.0000.0101.00 for 0000.0000.0001 secret-file secret\n")
    result = tpictl("check", tmp_path / "tpi.conf", check=False)
    assert result.returncode == bool(complaint) and "sesame" not in result.stdout + result.stderr
    assert complaint in result.stderr if complaint else not result.stderr
