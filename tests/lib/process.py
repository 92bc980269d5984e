# SPDX-License-Identifier: MIT
"""Running commands, in the foreground and the background, and waiting for conditions."""
import contextlib
import json
import os
import shlex
import signal
import subprocess
import tempfile
import threading
import time

from tests.lib.paths import TPICTL

# Options for run(), with which a command has no privileges whoever runs the tests.
UNPRIVILEGED = {"user": 65534, "group": 65534} if os.geteuid() == 0 else {}

# Signals reach only the main thread, which sets this to end the waiting of the others.
abandoned = threading.Event()


def wait_until(condition, what="a condition", timeout=20, interval=0.02):
    """Polls until condition() is true, and returns its value."""
    deadline = time.monotonic() + timeout
    while True:
        expired = time.monotonic() > deadline
        value = condition()
        if value:
            return value
        if expired:
            raise AssertionError(f"waited {timeout} s for {what}")
        if abandoned.wait(interval):
            raise KeyboardInterrupt


@contextlib.contextmanager
def uninterrupted():
    """Holds back Ctrl-C and its kin, from this process and its children, until the block ends."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK,
                                    {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def run(*argv, check=True, timeout=60, env=None, input="", **options):
    """Runs a command to its end and returns the CompletedProcess, with text output.

    `env` adds to the environment. Unless `check` is false, the command must succeed.
    """
    argv = [str(word) for word in argv]
    result = subprocess.run(argv, capture_output=True, text=True, errors="replace", input=input,
                            timeout=timeout, env={**os.environ, **(env or {})}, **options)
    if check and result.returncode != 0:
        raise AssertionError(f"`{shlex.join(argv)}` exited with {result.returncode}:\n"
                             f"{result.stdout}{result.stderr}")
    return result


def words(arguments):
    """Splits strings as a shell would, so that a statement is one argument. Paths stay whole."""
    return [word for argument in arguments
            for word in (shlex.split(argument) if isinstance(argument, str) else [argument])]


def tpictl(*arguments, **options):
    """tpictl("check", path), for the commands that need no node."""
    return run(TPICTL, *words(arguments), **options)


def tpictl_json(*arguments, **options):
    return json.loads(tpictl("-j", *arguments, **options).stdout)


class Process:
    """A background command in a process group of its own. Files take its output."""

    def __init__(self, *argv, env=None, **options):
        self.argv = [str(word) for word in argv]
        self._out, self._err = tempfile.TemporaryFile("ab+"), tempfile.TemporaryFile("ab+")
        self._child = subprocess.Popen(self.argv, stdin=subprocess.DEVNULL, stdout=self._out,
                                       stderr=self._err, start_new_session=True,
                                       env={**os.environ, **(env or {})}, **options)
        self.pid = self._child.pid

    @staticmethod
    def _text(file):
        return os.pread(file.fileno(), os.fstat(file.fileno()).st_size, 0).decode(errors="replace")

    @property
    def stdout(self):
        return self._text(self._out)

    @property
    def stderr(self):
        return self._text(self._err)

    def json_lines(self):
        """The whole lines of output so far, parsed."""
        return [json.loads(line) for line in self.stdout.split("\n")[:-1]]

    def running(self):
        return self._child.poll() is None

    def send_signal(self, number):
        """Signals the whole group, as a terminal does."""
        if self.running():
            os.killpg(self.pid, number)

    def wait(self, timeout=60):
        return self._child.wait(timeout)

    def stop(self, number=signal.SIGTERM, timeout=10):
        """Ends the command, by force if it lingers, and returns its exit status."""
        self.send_signal(number)
        try:
            return self.wait(timeout)
        except subprocess.TimeoutExpired:
            self.send_signal(signal.SIGKILL)
            return self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()
