# SPDX-License-Identifier: MIT
"""Runs the cmocka programs from pytest, so that one report covers every test."""
import functools
import re

import pytest

from tests.lib.paths import BUILD, ROOT
from tests.lib.process import run


def pytest_collect_file(file_path, parent):
    if file_path.match("test_*.c"):
        return Program.from_parent(parent, path=file_path)
    return None


class Program(pytest.File):
    def collect(self):
        cases = re.findall(r"cmocka_unit_test\w*\(\s*(\w+)\s*[,)]", self.path.read_text())
        for name in dict.fromkeys(cases):
            yield Case.from_parent(self, name=name)
        yield ExitStatus.from_parent(self, name="exit_status")

    @functools.cached_property
    def result(self):
        return run(BUILD / "tests/unit" / self.path.stem, check=False, cwd=ROOT, timeout=300,
                   env={"CMOCKA_MESSAGE_OUTPUT": "STDOUT"})

    def fail(self):
        pytest.fail(self.result.stdout + self.result.stderr, pytrace=False)


class Case(pytest.Item):
    def runtest(self):
        lines = self.parent.result.stdout.splitlines()
        if f"[  SKIPPED ] {self.name}" in lines:
            pytest.skip(f"{self.name} skipped itself")
        if f"[       OK ] {self.name}" not in lines:
            self.parent.fail()

    def reportinfo(self):
        return self.path, 0, self.name


class ExitStatus(Case):
    """Catches what no named case does: a group's teardown, or cases made from a table."""

    def runtest(self):
        if self.parent.result.returncode != 0:
            self.parent.fail()
