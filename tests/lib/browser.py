# SPDX-License-Identifier: MIT
"""Headless Chromium in a namespace, driven through the DevTools protocol on a pair of pipes."""
import base64
import json
import os
import shutil
import socket
import tempfile

from tests.lib.process import Process, wait_until

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
         "--remote-debugging-pipe"]


class Browser:
    """`complaints` has what the page threw or logged, such as a breach of its security policy."""

    def __init__(self, namespace):
        cleanup = namespace.network.cleanup
        profile = cleanup.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        ours, theirs = socket.socketpair()
        # Chromium reads descriptor 3 and writes 4. It has no sandbox for root.
        with theirs, namespace.entered():
            cleanup.enter_context(Process(
                "bash", "-c", f'exec "$@" 3<&{theirs.fileno()} 4>&3', "bash",
                shutil.which("chromium") or "chromium", *FLAGS, f"--user-data-dir={profile}",
                *["--no-sandbox"] * (os.geteuid() == 0), pass_fds=[theirs.fileno()],
                env={"HOME": profile, "TMPDIR": profile}))
        ours.settimeout(120)
        self._socket, self._buffer = cleanup.enter_context(ours), b""
        self._serial, self._session, self.complaints = 0, {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        self.call("Log.enable")
        self.call("Runtime.enable")
        self.call("Emulation.setDeviceMetricsOverride", width=1200, height=800,
                  deviceScaleFactor=1, mobile=False)

    def _receive(self):
        while b"\0" not in self._buffer:
            more = self._socket.recv(1 << 20)
            assert more, "Chromium has ended"
            self._buffer += more
        message, self._buffer = self._buffer.split(b"\0", 1)
        return json.loads(message)

    def call(self, method, **params):
        self._serial += 1
        request = {"id": self._serial, "method": method, "params": params, **self._session}
        self._socket.sendall(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != self._serial:
            if message.get("method") in ("Log.entryAdded", "Runtime.exceptionThrown"):
                self.complaints.append(message["params"])
        assert "result" in message, message
        return message["result"]

    def open(self, url):
        self.call("Page.navigate", url="about:blank")
        self.complaints.clear()
        self.call("Page.navigate", url=url)

    def evaluate(self, expression):
        result = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in result, result
        return result["result"].get("value")

    def each(self, selector, expression="found.textContent"):
        """The expression's value for each element `found` that the selector matches."""
        return self.evaluate(f"[...document.querySelectorAll({json.dumps(selector)})]"
                             f".map(found => {expression})")

    def wait_for(self, selector, text=""):
        wait_until(lambda: any(text in found for found in self.each(selector)),
                   f"{selector} to show {text!r}", timeout=60, interval=0.1)

    def rows(self, section):
        return self.each(f"{section} tr:has(td)", "[...found.cells].map(cell => cell.innerText)")

    def type(self, selector, text):
        self.each(selector, "(found.focus(), found.select())")
        self.call("Input.insertText", text=text)

    def screenshot(self, path, **options):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot", **options)["data"]))
