# SPDX-License-Identifier: MIT
"""What `check` says of a handler's statement and of its file."""
import os

import pytest

from tests.lib.handlers import EXAMPLES, INCLUDE, array, compiled, example, handler
from tests.lib.process import tpictl


def refusal(config):
    result = tpictl("check -", input=config, check=False)
    assert result.returncode != 0 and len(result.stderr.splitlines()) == 1
    return result.stderr


@pytest.mark.parametrize("source", sorted(EXAMPLES.glob("*.c")), ids=lambda path: path.name)
def test_an_example_is_a_short_handler(source, tmp_path):
    assert len(source.read_text().splitlines()) < 40
    result = tpictl("check -", input=f"handler 200 object {example(tmp_path, source.stem)}")
    assert (result.stdout, result.stderr) == ("valid: 1 handler\n", "")


@pytest.mark.parametrize("body, before, cause", [
    ("return total++;", "int total;", "global variable: keep state in a map"),
    ("return 0;", 'char LICENSE[] SEC("license") = "GPL";', "the section 'license'"),
    ("return 0;", array("eleven_long"), "the map 'eleven_long' has too long a name"),
    ("return missing();", "int missing(void);", "uses 'missing', which it does not define"),
    ("return 0;", "#undef TPI_HANDLER_ENTRY\n#define TPI_HANDLER_ENTRY tpi_handler_v2",
     "for version 2 of handler.h, and this build has version 1"),
])
def test_a_handler_that_breaks_a_rule_is_refused(body, before, cause, tmp_path):
    assert cause in refusal(f"handler 200 object {handler(tmp_path, body, before)}")


def test_a_file_that_is_no_handler_is_refused(tmp_path):
    (tmp_path / "cut.o").write_bytes(example(tmp_path, "meter").read_bytes()[:-9])
    (tmp_path / "long.o").write_bytes(bytes((1 << 20) + 1))
    (tmp_path / "empty.o").touch()
    os.mkfifo(tmp_path / "pipe")
    for path, cause in {
        EXAMPLES / "meter.c": "no ELF object",
        tmp_path / "empty.o": "no ELF object",
        tmp_path / "cut.o": "cut short",
        tmp_path / "long.o": "at most 1048576 bytes",
        tmp_path / "pipe": "a regular file",
        compiled(tmp_path, "int f(void) { return 0; }", ()): "with -target bpf",
        compiled(tmp_path, "int f(void) { return 0; }"): "defines no TPI_HANDLER()",
        compiled(tmp_path, INCLUDE + "TPI_HANDLER(t) { return 0; }", ("-target", "bpf")): "with -g",
        # Without optimisation, libbpf 1.1 has such a variable for each helper.
        compiled(tmp_path, INCLUDE + "static int n = 1;\nTPI_HANDLER(t) { return n; }",
                 ("-target", "bpf", "-g", "-O0")): "with -O2",
    }.items():
        said = refusal(f"\nhandler 200 object {path}")
        assert f":2: cannot use object '{path}': " in said and cause in said


@pytest.mark.parametrize("config, cause", [
    *((f"handler {kind} object x.o", f"handles type {kind} itself") for kind in (4, 5, 125, 252)),
    ("codepoint ioam 200\nhandler 200 object x.o", "handles type 200 itself"),
    ("handler 0 object x.o", "bad type '0'"),
    ("".join(f"handler {200 + n} object x.o\n" for n in range(9)), "the limit is 8"),
])
def test_a_bad_statement_is_refused(config, cause):
    assert cause in refusal(config)
