# SPDX-License-Identifier: MIT
"""What the data plane takes of the running kernel's verifier: its budget, stack and frames."""
import ctypes
import re
import struct
from typing import NamedTuple

from tests.lib.paths import OBJECT

BUDGET = 1_000_000
LOG_STATS = 4
# The opcode and source register of a call, and of loading a callback's address.
CALLS = {(0x85, 1), (0x18, 4)}

# Linux 6.1 charges a frame in these steps. Later kernels charge less.
FRAME_STEP = 32


class Cost(NamedTuple):
    instructions: int
    stack: int  # bytes, of the worst chain of calls
    depth: int  # frames, of the longest


def callees(code):
    """For each function of a linked program, in order, the numbers of those that it calls."""
    calls = {at: at + 1 + distance
             for at, (opcode, registers, _, distance) in enumerate(struct.iter_unpack("BBhi", code))
             if (opcode, registers >> 4) in CALLS}
    starts = sorted({0, *calls.values()})
    return [{starts.index(target) for at, target in calls.items() if start <= at < end}
            for start, end in zip(starts, starts[1:] + [len(code)])]


def heaviest_chain(calls, weights, function=0):
    return weights[function] + max((heaviest_chain(calls, weights, callee)
                                    for callee in calls[function]), default=0)


def cost_of(code, log):
    calls = callees(code)
    frames = [-(-max(int(size), 1) // FRAME_STEP) * FRAME_STEP
              for size in re.search(r"stack depth ([\d+]+)", log)[1].split("+")]
    assert len(frames) == len(calls), "the verifier has other functions than the program"
    return Cost(int(re.search(r"processed (\d+) insns", log)[1]),
                heaviest_chain(calls, frames), heaviest_chain(calls, [1] * len(calls)))


def costs():
    """Loads every program of the object, and returns the cost of each."""
    libbpf = ctypes.CDLL("libbpf.so.1")
    for function in ("bpf_object__open", "bpf_object__next_program", "bpf_program__insns",
                     "bpf_object__find_map_by_name"):
        getattr(libbpf, function).restype = ctypes.c_void_p
    libbpf.bpf_program__name.restype = ctypes.c_char_p
    handle = ctypes.c_void_p(libbpf.bpf_object__open(bytes(OBJECT)))
    assert handle, f"cannot open {OBJECT}"
    # With a type in every handler's slot, the verifier removes none of them.
    types = ctypes.c_void_p(libbpf.bpf_object__find_map_by_name(handle, b".rodata.types"))
    assert libbpf.bpf_map__set_initial_value(types, bytes(range(200, 208)), ctypes.c_size_t(8)) == 0
    logs, program = [], None
    try:
        while program := ctypes.c_void_p(libbpf.bpf_object__next_program(handle, program)):
            log = ctypes.create_string_buffer(1 << 16)
            libbpf.bpf_program__set_log_level(program, LOG_STATS)
            libbpf.bpf_program__set_log_buf(program, log, ctypes.c_size_t(len(log)))
            logs.append((program, log))
        assert libbpf.bpf_object__load(handle) == 0, [log.value for _, log in logs]
        return {libbpf.bpf_program__name(program).decode():
                cost_of(ctypes.string_at(libbpf.bpf_program__insns(program),
                                         8 * libbpf.bpf_program__insn_cnt(program)),
                        log.value.decode())
                for program, log in logs}
    finally:
        libbpf.bpf_object__close(handle)
