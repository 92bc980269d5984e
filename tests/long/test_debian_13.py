# SPDX-License-Identifier: MIT
"""The README's two commands, in a Debian 13 system that has nothing but `make`."""
import re
import shutil

import pytest

from tests.lib.paths import BUILD, CAPTURES, ROOT
from tests.lib.process import Process

DEMO, TEST = re.findall(r"^sudo (make \w+) +#", (ROOT / "README.md").read_text(), re.M)[:2]


@pytest.fixture(scope="module")
def debian(root, tmp_path_factory):
    """Runs a command in a copy of the checkout there, and returns its output."""
    folder = tmp_path_factory.mktemp("debian")
    tree = shutil.copytree(ROOT, folder / "checkout", symlinks=True,
                           ignore=shutil.ignore_patterns("build", BUILD.name))
    captures = ["-w", CAPTURES] if CAPTURES.is_dir() else []

    def call(command, timeout):
        with Process(ROOT / "scripts/debian-root", "-r", folder / "root", "-p", "make", "-w", tree,
                     *captures, "trixie", "env", f"TPI_CAPTURES={CAPTURES}", *command.split(),
                     cwd=tree) as process:
            assert process.wait(timeout) == 0, process.stdout[-20000:] + process.stderr
            return process.stdout
    yield call
    shutil.rmtree(folder)


def test_make_demo(debian):
    assert debian("cat /etc/debian_version", 900).startswith("13.")
    output = debian(DEMO, 1200)
    assert re.search(r"^Installing \d+ missing Debian packages: .*clang", output, re.M)
    assert ": 0 lost." in output


def test_make_test(debian):
    last = debian(TEST, 3600).splitlines()[-1]
    print(last)
    assert re.fullmatch(r"[1-9]\d* passed, 0 failed, \d+ skipped", last)
