# SPDX-License-Identifier: MIT
"""A tpi-lab topology as a Network."""
from tests.lib.net import Namespace, Network
from tests.lib.paths import BUILD, TPI_LAB
from tests.lib.process import Process, run


class Lab(Network):
    seconds = 120  # for building it, and for removing it

    def __init__(self):
        super().__init__()
        self.env = {"TPI_LAB_PREFIX": self.prefix, "TPI_BUILD": str(BUILD)}
        self.cleanup.callback(self.tpi_lab, "down", timeout=self.seconds)

    def tpi_lab(self, *arguments, env=None, **options):
        return run(TPI_LAB, *arguments, env={**self.env, **(env or {})}, **options)

    def start(self, *arguments):
        """tpi-lab in the background."""
        return self.cleanup.enter_context(Process(TPI_LAB, *arguments, env=self.env))

    def labels(self):
        """The namespaces that exist under this lab's prefix."""
        names = (line.split()[0] for line in run("ip", "netns", "list").stdout.splitlines())
        return sorted(name.removeprefix(f"{self.prefix}-") for name in names
                      if name.startswith(f"{self.prefix}-"))

    def up(self, *topology, env=None):
        self.tpi_lab("up", *topology, env=env, timeout=self.seconds)
        self.namespaces = {label: Namespace(self, label) for label in self.labels()}
        return self
