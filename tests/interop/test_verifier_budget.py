# SPDX-License-Identifier: MIT
"""The running kernel's verifier. The guests run this file too."""
import pytest

from tests.lib import verifier


@pytest.fixture(scope="module")
def costs(root):
    found = verifier.costs()
    for name, cost in found.items():
        print(name, cost)
    assert found.keys() >= {"tpi_xdp", "tpi_xdp_frags", "tpi_tc_ingress", "tpi_tc_egress"}
    return found


def test_every_program_takes_under_half_of_the_verifiers_budget(costs):
    assert all(0 < cost.instructions < verifier.BUDGET // 2 for cost in costs.values()), costs


def test_calls_leave_a_quarter_of_the_stack_and_of_the_frames(costs):
    """BPF allows 512 bytes and 8 frames."""
    assert all(cost.stack <= 384 and 1 < cost.depth <= 6 for cost in costs.values()), costs
