# SPDX-License-Identifier: MIT
"""scripts/install-deps, as far as it goes without installing anything."""
import shutil
import tempfile
from pathlib import Path

import pytest

from tests.lib.paths import ROOT
from tests.lib.process import UNPRIVILEGED, run


@pytest.fixture
def install_deps():
    """Runs the script without root, on a pretended machine that has only the given packages."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        shutil.copy(ROOT / "scripts/install-deps", folder)

        def call(installed, *groups):
            rows = "".join(f"installed {package}\n" for package in installed)
            for program, body in (("dpkg-query", f"echo '{rows}config-files jq'"),
                                  ("apt-get", "echo apt-get ran; exit 1")):
                (folder / program).write_text(f"#!/bin/sh\n{body}\n")
                (folder / program).chmod(0o755)
            return run(folder / "install-deps", *groups, check=False, cwd=folder,
                       env={"PATH": f"{folder}:/usr/bin:/bin"}, **UNPRIVILEGED)
        yield call


def test_it_is_silent_when_nothing_is_missing(install_deps):
    result = install_deps(["iproute2", "iputils-ping", "ethtool", "procps", "jq"], "demo")
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_without_root_it_names_what_is_missing(install_deps):
    result = install_deps(["iproute2", "iputils-ping", "procps"], "demo")
    assert (result.returncode, result.stdout) == (1, "")
    assert "missing: ethtool jq\n" in result.stderr and "needs root" in result.stderr


def test_an_unknown_group_is_named(install_deps):
    result = install_deps([], "demo", "tests")
    assert result.returncode == 1 and '"tests"' in result.stderr
