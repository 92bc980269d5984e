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


def test_two_routers_and_a_dropped_packet_between_them(reader):
    reader.follow("two-routers", until="Clean up")
    reader.follow("dropped-packet")
    reader.follow("two-routers", since="Clean up")
    assert reader.run("ip netns list") == ""
