# SPDX-License-Identifier: MIT
"""Two hosts on one subnet, joined by `policy l2` and End.DX2."""
import pytest

from tests.lib.line import configure, line
from tests.lib.traffic import tcp_transfer


@pytest.mark.parametrize("gro", [True, False], ids=["by XDP", "by tc"])
def test_bulk_tcp_crosses_a_circuit(network, gro):
    """By tc, an answer reaches XDP on the very link that tc has just sent by."""
    a, n1, n2, b = line(network, 2, gro=gro)
    configure({node: f"node source fc00:{near}::\nsid fc00:{near}::2 action End.DX2 dev {dev}\n"
                     f"policy l2 dev {dev} segs fc00:{far}::2"
               for node, dev, near, far in ((n1, "to-a", 1, 2), (n2, "to-b", 2, 1))})
    a.ip("address add 10.9.0.1/24 dev to-n1")
    b.ip("address add 10.9.0.2/24 dev to-n2")
    data = bytes(range(251)) * 1000
    assert tcp_transfer(a, b, "10.9.0.2", data, timeout=10) == data
