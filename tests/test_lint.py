# SPDX-License-Identifier: MIT
"""The linters of `make lint`, as tests."""
import os

import pytest

from tests.lib.paths import BUILD, ROOT
from tests.lib.process import run


@pytest.mark.parametrize("linter", ["format", "tidy", "shell", "python"])
def test_lint(linter):
    run("make", "--silent", "--keep-going", "--output-sync", f"-j{os.cpu_count()}",
        f"BUILD={os.path.relpath(BUILD, ROOT)}", f"lint-{linter}",
        cwd=ROOT, env={"MAKEFLAGS": ""}, timeout=900)
