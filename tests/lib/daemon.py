# SPDX-License-Identifier: MIT
"""tpid in a namespace, and its metrics."""
import contextlib
import http.client
import re
import signal

from tests.lib.paths import TPID
from tests.lib.process import run, wait_until

PORT = 9754


class Metrics:
    def __init__(self, text):
        self.text = text
        self.samples = [
            (name, dict(re.findall(r'(\w+)="((?:[^"\\]|\\.)*)"', labels)), float(value))
            for name, labels, value in re.findall(r"^(\w+)(\{.*\})? (\S+)$", text, re.M)]

    def values(self, family, **labels):
        """Of the series that have at least these labels."""
        return [value for name, found, value in self.samples
                if name == family and labels.items() <= found.items()]

    def value(self, family, **labels):
        [value] = self.values(family, **labels)
        return value

    def check(self):
        series = [(name, *sorted(labels.items())) for name, labels, _ in self.samples]
        assert len(series) == len(set(series)), "a series appears twice"
        run("promtool", "check", "metrics", input=self.text)


class Daemon:
    """Is ready once it has been made."""

    def __init__(self, node, config, *arguments, program=TPID, patience=20, **options):
        self.node = node
        self.path = node.write("tpid.conf", config + "\n")
        self.process = node.start(program, "--config", self.path, *arguments, **options)
        wait_until(lambda: "tpid: ready" in self.log or not self.process.running(), "tpid to start",
                   patience)
        assert self.process.running(), self.log

    @property
    def log(self):
        return self.process.stderr

    def reload(self, config):
        self.path.write_text(config + "\n")
        self.process.send_signal(signal.SIGHUP)

    def request(self, method="GET", path="/metrics", host="127.0.0.1", port=PORT):
        connection = http.client.HTTPConnection(host, port, timeout=30)
        with self.node.entered():
            connection.connect()
        try:
            connection.request(method, path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def metrics(self):
        status, text = self.request()
        assert status == 200
        return Metrics(text)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        assert self.process.stop() == 0, self.log


@contextlib.contextmanager
def in_mode(mode, *nodes):
    """Keeps the nodes' configurations, with tpid and its mirror running if `mode` is "tpid"."""
    with contextlib.ExitStack() as stack:
        for node in nodes if mode == "tpid" else []:
            stack.enter_context(Daemon(node, node.tpictl("showconf").stdout, patience=300))
            wait_until(lambda: node.stats()["mirror"]["state"] == "on", "the mirror", timeout=60)
        yield
