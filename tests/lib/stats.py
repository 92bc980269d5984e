# SPDX-License-Identifier: MIT
"""What a node counts from one moment on."""
from collections import Counter

from tests.lib.process import wait_until


class Tally:
    def __init__(self, node):
        self._node = node
        self._before = node.stats()

    def _since(self, group):
        return dict(Counter(self._node.stats()[group]) - Counter(self._before[group]))

    @property
    def drops(self):
        return self._since("drops")

    @property
    def tlvs(self):
        return self._since("tlvs")

    def count(self, name):
        return self._since("counters").get(name, 0)

    def wait_for_drops(self, expected):
        wait_until(lambda: sum(self.drops.values()) >= sum(expected.values()), f"drops {expected}",
                   timeout=5)
        assert self.drops == expected
