# SPDX-License-Identifier: MIT
"""The how-to that needs seg6 and VRFs. test_vpn.py runs it in QEMU."""
import json
import os
import tempfile

from tests.lib.howto import Reader
from tests.lib.process import run


def test_speeding_up_an_frr_vpn(root, monkeypatch):
    # FRR writes there too, and the reader's own /run hides the guest's only writable folder.
    if not os.access("/var/tmp", os.W_OK):
        run("mount", "-t", "tmpfs", "tmpfs", "/var/tmp")
    monkeypatch.setattr(tempfile, "tempdir", "/var/tmp")
    with Reader(patience=300, env={"TMPDIR": "/var/tmp"}) as reader:
        reader.follow("frr-vpn", until="Add a trace")
        rows = json.loads(reader.run("ip netns exec pe1 tpictl -j offload show"))
        assert all(row["packets"] for row in rows), rows
        reader.follow("frr-vpn", since="Add a trace")
        assert reader.run("ip netns list") == ""
