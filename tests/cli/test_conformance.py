# SPDX-License-Identifier: MIT
"""The conformance page names a test for each requirement, and each of those tests exists."""
import re

from tests.lib.paths import ROOT

PAGE = (ROOT / "docs/conformance.md").read_text()
REFERENCE = re.compile(r"`([^`\s]+\.py)::([^`]+)`")


def exists(file, name):
    path = ROOT / "tests" / file
    return path.is_file() and f"\ndef {name}(" in path.read_text()


def test_each_requirement_names_a_test():
    rows = re.findall(r"^\| \d.*", PAGE, re.M)
    assert rows and [row for row in rows if not REFERENCE.search(row)] == []


def test_each_named_test_exists():
    assert [named for named in REFERENCE.findall(PAGE) if not exists(*named)] == []
