# SPDX-License-Identifier: MIT
"""Compiles handlers as an operator would."""
import platform
import zlib

from tests.lib.paths import CLANG, ROOT
from tests.lib.process import run

EXAMPLES = ROOT / "examples/handlers"
INCLUDE = "#include <srv6-tpi/handler.h>\n"


def compiled(directory, source, options=("-target", "bpf", "-g")):
    path = directory / f"handler-{zlib.crc32(repr((source, options)).encode())}.o"
    path.with_suffix(".c").write_text(source)
    run(CLANG, "-O2", *options, "-Wall", "-Werror", "-I", ROOT / "bpf", "-idirafter",
        f"/usr/include/{platform.machine()}-linux-gnu", "-c", path.with_suffix(".c"), "-o", path)
    return path


def example(directory, name):
    return compiled(directory, (EXAMPLES / f"{name}.c").read_text())


def handler(directory, body, before=""):
    return compiled(directory, f"{INCLUDE}{before}\nTPI_HANDLER(tlv)\n{{\n{body}\n}}\n")


def array(name, value="__u64"):
    return (f"struct {{ __uint(type, BPF_MAP_TYPE_ARRAY); __uint(max_entries, 1);"
            f' __type(key, __u32); __type(value, {value}); }} {name} SEC(".maps");')
