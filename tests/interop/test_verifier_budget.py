# SPDX-License-Identifier: MIT
"""The running kernel's verifier. The guests run this file too."""
from tests.lib.verifier import BUDGET, processed_instructions


def test_every_program_takes_under_half_of_the_verifiers_budget(root):
    counts = processed_instructions()
    print(counts)
    assert counts.keys() >= {"tpi_xdp", "tpi_xdp_frags", "tpi_tc_ingress", "tpi_tc_egress"}
    assert 0 < min(counts.values()) and max(counts.values()) < BUDGET // 2, counts
