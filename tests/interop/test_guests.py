# SPDX-License-Identifier: MIT
"""Boots each of Debian's kernels once, runs the guest's tests there, and reports each of them."""
import contextlib
import re
import sys
from xml.etree import ElementTree

import pytest

from tests.lib.paths import BUILD, ROOT
from tests.lib.process import Process

FOLDER = ROOT / "tests/interop"
EVERYWHERE = [FOLDER / "test_verifier_budget.py", FOLDER / "in_guest.py"]
FILES = {"6.1": EVERYWHERE, "6.12": [*EVERYWHERE, FOLDER / "offload_in_guest.py"]}
CASES = [(kernel, case) for kernel, files in FILES.items() for file in files
         for case in re.findall(r"^def (test_\w+)", file.read_text(), re.M)]
SECONDS = 600


@pytest.fixture(scope="module")
def guests(request, tmp_path_factory):
    """The guests that the selected tests need, running side by side."""
    wanted = {item.callspec.params["kernel"] for item in request.session.items
              if item.parent is request.node}
    with contextlib.ExitStack() as stack:
        started = {}
        for kernel in wanted:
            report = tmp_path_factory.mktemp("guest") / "report.xml"
            started[kernel] = report, stack.enter_context(Process(
                ROOT / "scripts/guest-kernel", "-w", report.parent, "-t", SECONDS, kernel,
                "env", f"TPI_BUILD={BUILD}", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1",
                sys.executable, "-m", "pytest", f"--junitxml={report}", *FILES[kernel], cwd=ROOT))
        yield started


@pytest.mark.parametrize("kernel, case", CASES)
def test_guest(guests, kernel, case):
    report, guest = guests[kernel]
    guest.wait(2 * SECONDS)
    assert report.exists(), guest.stdout + guest.stderr
    runs = [one for one in ElementTree.parse(report).iter("testcase")
            if one.get("name").partition("[")[0] == case]
    assert runs, f"the guest did not run {case}:\n{guest.stdout}"
    problems = [f"{one.get('name')}: {problem.text}" for one in runs for problem in one]
    if problems:
        pytest.fail("\n".join(problems), pytrace=False)
