# SPDX-License-Identifier: MIT
"""Runs a file's tests side by side, for those that mostly wait for a protocol's timers.

    pytestmark = pytest.mark.lanes(argument="network", make=Network)

A lane is a thread, which enters make() and passes the result to its tests as `argument`. If that
argument is parametrized, the tests of one value share make(value) and run in the file's order.
Otherwise each test has a lane to itself. The tests' other arguments must be parameters.
"""
import contextlib
import inspect
from concurrent.futures import Future, ThreadPoolExecutor

from tests.lib.process import abandoned

WIDTH = 4


def parameters(item):
    return item.callspec.params if hasattr(item, "callspec") else {}


class Lanes:
    def __init__(self, items, argument, make):
        self._argument, self._make = argument, make
        self._outcomes = {item: Future() for item in items}
        self._threads = ThreadPoolExecutor(WIDTH)
        self._lanes = []

    def start(self):
        lanes = {}
        for item in self._outcomes:
            lanes.setdefault(parameters(item).get(self._argument, item), []).append(item)
        self._lanes = [self._threads.submit(self._run_lane, lane) for lane in lanes.values()]

    def _run_test(self, item, shared):
        given = {**parameters(item), self._argument: shared}
        try:
            item.obj(*(given[name] for name in inspect.signature(item.obj).parameters))
        except BaseException as error:
            self._outcomes[item].set_exception(error)
        else:
            self._outcomes[item].set_result(None)

    def _run_lane(self, items):
        value = [value for name, value in parameters(items[0]).items() if name == self._argument]
        with contextlib.ExitStack() as stack:
            try:
                shared = stack.enter_context(self._make(*value))
            except BaseException as error:
                for item in items:
                    self._outcomes[item].set_exception(error)
                return
            for item in items:
                if not abandoned.is_set():
                    self._run_test(item, shared)

    def wait_for(self, item):
        """Raises what the test raised."""
        self._outcomes[item].result()

    def close(self):
        """After Ctrl-C or -x some lanes are still at work, and must unwind."""
        abandoned.set()
        self._threads.shutdown(cancel_futures=True)
        abandoned.clear()
        for lane in self._lanes:
            if not lane.cancelled():
                lane.result()
