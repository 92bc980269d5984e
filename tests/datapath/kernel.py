# SPDX-License-Identifier: MIT
"""Runs a loaded BPF program on one frame and reads its maps, through libbpf."""
import ctypes
import errno
import mmap
import os
import struct

ABORTED, DROP, PASS, TX, REDIRECT = range(5)
VERDICTS = "XDP_ABORTED", "XDP_DROP", "XDP_PASS", "XDP_TX", "XDP_REDIRECT"

libbpf = ctypes.CDLL("libbpf.so.1")
CPUS = libbpf.libbpf_num_possible_cpus()


def checked(result):
    if result < 0:
        raise OSError(-result, os.strerror(-result))
    return result


def describe(fd, request):
    """The start of a bpf_prog_info or bpf_map_info, given what the kernel reads from it."""
    info = ctypes.create_string_buffer(request, len(request))
    checked(libbpf.bpf_obj_get_info_by_fd(fd, info, ctypes.byref(ctypes.c_uint32(len(info)))))
    return info.raw


class RunOptions(ctypes.Structure):
    """struct bpf_test_run_opts"""
    _fields_ = [("size", ctypes.c_size_t),
                ("data_in", ctypes.c_char_p), ("data_out", ctypes.c_void_p),
                ("data_size_in", ctypes.c_uint32), ("data_size_out", ctypes.c_uint32),
                ("ctx_in", ctypes.c_void_p), ("ctx_out", ctypes.c_void_p),
                ("ctx_size_in", ctypes.c_uint32), ("ctx_size_out", ctypes.c_uint32),
                ("verdict", ctypes.c_uint32), ("repeat", ctypes.c_int)]


class Program:
    """The XDP program of a device. It runs as if the frame had come in by that device."""
    LONGEST = 16384

    def __init__(self, ifindex):
        identifier = ctypes.c_uint32()
        checked(libbpf.bpf_xdp_query_id(ifindex, 0, ctypes.byref(identifier)))
        self.fd = checked(libbpf.bpf_prog_get_fd_by_id(identifier))
        self.output = ctypes.create_string_buffer(self.LONGEST)
        self.context = (ctypes.c_uint32 * 6)(0, 0, 0, ifindex)  # struct xdp_md
        self.options = RunOptions(size=ctypes.sizeof(RunOptions), repeat=1,
                                  data_out=ctypes.addressof(self.output),
                                  ctx_in=ctypes.addressof(self.context),
                                  ctx_size_in=ctypes.sizeof(self.context))
        self.argument = ctypes.byref(self.options)

    def run(self, frame, first_buffer=None):
        options = self.options
        options.data_in = frame
        options.data_size_in = len(frame)
        self.context[1] = first_buffer or len(frame)
        options.data_size_out = self.LONGEST
        while (result := libbpf.bpf_prog_test_run_opts(self.fd, self.argument)) == -errno.EINTR:
            pass
        checked(result)
        return options.verdict, self.output[:options.data_size_out]

    def maps(self):
        ids = (ctypes.c_uint32 * 64)()
        info = describe(self.fd, struct.pack("52xIQ", len(ids), ctypes.addressof(ids)))
        count, = struct.unpack_from("I", info, 52)
        found = [Map(checked(libbpf.bpf_map_get_fd_by_id(i))) for i in ids[:count]]
        return {each.name: each for each in found}


class Map:
    def __init__(self, fd):
        self.fd = fd
        self.key_size, self.value_size, name = struct.unpack("8xII8x16s", describe(fd, bytes(40)))
        self.name = name.rstrip(b"\0").decode()

    def per_cpu(self, key):
        """A per-CPU value as 64-bit numbers, one CPU's after the other's."""
        values = (ctypes.c_uint64 * (self.value_size // 8 * CPUS))()
        checked(libbpf.bpf_map_lookup_elem(self.fd, key, values))
        return values[:]

    def summed(self, key):
        values, width = self.per_cpu(key), self.value_size // 8
        return [sum(values[i::width]) for i in range(width)]

    def keys(self):
        key, following = None, ctypes.create_string_buffer(self.key_size)
        while libbpf.bpf_map_get_next_key(self.fd, key, following) == 0:
            key = following.raw
            yield key

    def holds(self, index):
        """Whether a slot of a map of maps is in use."""
        return not libbpf.bpf_map_lookup_elem(self.fd, struct.pack("I", index),
                                              ctypes.create_string_buffer(4))

    def store(self, index, fd):
        checked(libbpf.bpf_map_update_elem(self.fd, struct.pack("I", index), struct.pack("I", fd),
                                           ctypes.c_uint64(0)))


class Ring:
    """A new BPF ring buffer and its reader."""
    MAP_TYPE, SIZE, BUSY, DISCARDED = 27, 1 << 20, 1 << 31, 1 << 30

    def __init__(self):
        self.fd = checked(libbpf.bpf_map_create(self.MAP_TYPE, None, 0, 0, self.SIZE, None))
        self.consumer = mmap.mmap(self.fd, mmap.PAGESIZE)
        self.producer = mmap.mmap(self.fd, mmap.PAGESIZE + 2 * self.SIZE, prot=mmap.PROT_READ,
                                  offset=mmap.PAGESIZE)

    def drain(self):
        (position,), (end,) = (struct.unpack_from("Q", m) for m in (self.consumer, self.producer))
        records = []
        while position < end:
            at = mmap.PAGESIZE + position % self.SIZE
            word, = struct.unpack_from("I", self.producer, at)
            if word & self.BUSY:
                break
            size = word & ~self.DISCARDED
            if not word & self.DISCARDED:
                records.append(self.producer[at + 8:at + 8 + size])
            position += 8 + size + -size % 8
        struct.pack_into("Q", self.consumer, 0, position)
        return records
