# SPDX-License-Identifier: MIT
"""The released version, built from this repository's history."""
import fcntl
import os

import pytest

from tests.lib.paths import BUILD, ROOT
from tests.lib.process import run

COMMIT = "b52c0b64cc434b4959736eb9f526822ff7947854"
TREE = BUILD / "released" / COMMIT[:7]
TPICTL, TPID = TREE / "build/tpictl", TREE / "build/tpid"


def _is_in_history():
    if not (ROOT / ".git").exists():
        return False
    found = run("git", "rev-parse", "--quiet", "--verify", f"{COMMIT}^{{commit}}", cwd=ROOT,
                check=False)
    assert not found.stderr, found.stderr
    return found.returncode == 0


def build():
    """Makes TREE, TPICTL and TPID, unless an earlier run has."""
    done, archive = TREE / "built", TREE / "source.tar"
    if not done.exists() and not _is_in_history():
        pytest.skip(f"this copy has no git history that reaches the release, {COMMIT[:7]}")
    TREE.mkdir(parents=True, exist_ok=True)
    with open(TREE / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if done.exists():
            return
        run("git", "archive", "-o", archive, COMMIT, "Makefile", "bpf", "loader", "tools",
            "examples", cwd=ROOT)
        run("tar", "-xf", archive, cwd=TREE)
        # Later compilers may warn of more, and userspace builds faster without optimisation.
        run("make", f"-j{os.cpu_count()}", "all", "BUILD=build", "WARNINGS=-w", "CFLAGS=-O0",
            cwd=TREE, env={"MAKEFLAGS": ""}, timeout=900)
        done.touch()
