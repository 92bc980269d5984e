# SPDX-License-Identifier: MIT
"""A short run of each fuzz target, from its own seeds. `make fuzz` is the long one."""
import re

import pytest

from tests.lib.paths import BUILD, ROOT
from tests.lib.process import run

TARGETS = sorted(path.stem for path in (ROOT / "tests/fuzz").glob("*.c"))
RUNS = 2000


def coverage(output, stage):
    return int(re.search(rf"\t{stage} +cov: (\d+)", output)[1])


@pytest.mark.parametrize("target", TARGETS)
def test_a_seeded_run_finds_nothing(target, tmp_path):
    output = run(BUILD / "fuzz" / target, f"--seeds={tmp_path}", "-seed=1", f"-runs={RUNS}",
                 f"-artifact_prefix={BUILD}/fuzz/{target}.", tmp_path, timeout=600).stderr
    assert f"Done {RUNS} runs" in output
    assert coverage(output, "DONE") > coverage(output, "INITED"), "no mutation got anywhere"
