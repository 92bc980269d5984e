# SPDX-License-Identifier: MIT
"""The how-tos work as they are written."""
import pytest

from tests.lib.howto import Reader


@pytest.fixture
def reader(root):
    with Reader() as made:
        yield made


def test_a_page_that_is_wrong_would_be_noticed(reader):
    reader.expect("echo one; echo 'two  2'; echo three", "...\ntwo ...\nthree")
    for commands in ("false\ntrue", "false | cat"):
        with pytest.raises(AssertionError):
            reader.run(commands)
    for expected in ("one", "two", "one ...", "...\nthree"):
        with pytest.raises(AssertionError):
            reader.expect("echo one; echo two", expected)


def test_two_routers_with_a_dropped_packet_and_a_firewall(reader):
    """test_package.py follows the page about handlers."""
    reader.follow("two-routers", until="Clean up")
    reader.follow("dropped-packet")
    reader.follow("firewall")
    reader.follow("two-routers", since="Clean up")
    assert reader.run("ip netns list") == ""
