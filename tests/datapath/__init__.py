# SPDX-License-Identifier: MIT
"""Packet-in, packet-out tests of the real BPF object in the real kernel."""
