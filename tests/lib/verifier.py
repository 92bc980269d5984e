# SPDX-License-Identifier: MIT
"""How much of the verifier's budget the data plane takes on the running kernel."""
import ctypes
import re
from pathlib import Path

from tests.lib.paths import OBJECT

BUDGET = 1_000_000


def processed_instructions():
    """Loads every program of the object, and returns the verifier's count for each."""
    libbpf = ctypes.CDLL("libbpf.so.1")
    libbpf.bpf_object__open.restype = libbpf.bpf_object__next_program.restype = ctypes.c_void_p
    libbpf.bpf_program__name.restype = ctypes.c_char_p
    handle = ctypes.c_void_p(libbpf.bpf_object__open(bytes(OBJECT)))
    assert handle, f"cannot open {OBJECT}"
    counts, program = {}, None
    try:
        assert libbpf.bpf_object__load(handle) == 0, "the kernel refuses the object"
        while program := ctypes.c_void_p(libbpf.bpf_object__next_program(handle, program)):
            info = Path(f"/proc/self/fdinfo/{libbpf.bpf_program__fd(program)}").read_text()
            name = libbpf.bpf_program__name(program).decode()
            counts[name] = int(re.search(r"verified_insns:\s*(\d+)", info)[1])
    finally:
        libbpf.bpf_object__close(handle)
    return counts
