# SPDX-License-Identifier: MIT
"""Follows the pages in docs/howto as a reader would: in one root shell, block by block.

An `sh` block must succeed. In a `console` block, each `# COMMAND` must print the lines below it,
or succeed if there are none. A block whose first line is a comment with a file's name is saved
under that name. The shell has a network, a /run and processes of its own, which end with it.
"""
import os
import re
import select
import subprocess
import tempfile
import time
from pathlib import Path

from tests.lib.paths import BUILD, ROOT, TPI_LAB

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)
FILE_NAME = re.compile(r"(?:#|!|//|/\*) ([\w-]+\.[\w.]+)(?: \*/)?\n")
PROMPTED = re.compile(r"^# ((?:.*\\\n)*.*)\n((?:(?!# ).*\n)*)", re.M)
ISOLATED = "unshare --net --mount --pid --fork --kill-child --mount-proc".split()


def shows(output, expected):
    """Runs of blanks count as one. `...` is any text within a line, or alone any lines."""
    def lines(text):
        return [" ".join(line.split()) for line in text.splitlines() if line.strip()]

    pattern = "".join(r"(?:.*\n)*" if line == "..." else
                      ".*".join(map(re.escape, line.split("..."))) + "\n"
                      for line in lines(expected))
    return re.fullmatch(pattern, "".join(f"{line}\n" for line in lines(output))) is not None


class Reader:
    """`patience` is how many seconds a command is repeated for, until it shows what it should."""

    def __init__(self, patience=0, env=None, manual=ROOT / "docs"):
        self.patience, self._manual = patience, manual
        self._temporary = tempfile.TemporaryDirectory(prefix="tpi-howto-")
        self.directory = Path(self._temporary.name)
        path = f"{BUILD}:{TPI_LAB.parent}:{os.environ['PATH']}"
        self._shell = subprocess.Popen(
            [*ISOLATED, "bash"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
            cwd=self.directory, start_new_session=True,
            env={**os.environ, "PATH": path, "TPI_BUILD": str(BUILD), "LC_ALL": "C", **(env or {})})
        self.run("mount -t tmpfs tmpfs /run; ip link set lo up; set -o pipefail")

    def _attempt(self, commands, timeout=180):
        """Whether every command succeeded, and what they printed."""
        script, output = self.directory / ".commands", self.directory / ".output"
        script.write_text(f"trap 'failed=1' ERR\n{commands}\ntrap - ERR\n")
        output.unlink(missing_ok=True)
        self._shell.stdin.write(f"failed=0; . {script} </dev/null &>>{output}; echo $failed\n")
        self._shell.stdin.flush()
        ended = select.select([self._shell.stdout], [], [], timeout)[0]
        assert ended, f"{commands}\ndid not end:\n{output.read_text(errors='replace')}"
        return self._shell.stdout.readline() == "0\n", output.read_text(errors="replace")

    def run(self, commands):
        succeeded, output = self._attempt(commands)
        assert succeeded, f"{commands}\nfailed:\n{output}"
        return output

    def expect(self, command, expected):
        deadline = time.monotonic() + self.patience
        while not shows(output := self._attempt(command)[1], expected):
            assert time.monotonic() < deadline, f"{command}\nprinted:\n{output}\nnot:\n{expected}"
            time.sleep(0.2)

    def follow(self, name, until=None, since=None):
        """Follows docs/howto/NAME.md, or the part of it between two headings."""
        text = (self._manual / "howto" / f"{name}.md").read_text()
        start, end = (heading and text.index(f"\n## {heading}\n") for heading in (since, until))
        blocks = BLOCK.findall(text[start:end])
        assert blocks, f"{name} has nothing to follow"
        for language, block in blocks:
            if language == "console":
                assert block.startswith("# "), f"no prompt in:\n{block}"
                for command, expected in PROMPTED.findall(block):
                    self.expect(command, expected) if expected.strip() else self.run(command)
            elif named := FILE_NAME.match(block):
                (self.directory / named[1]).write_text(block)
            elif language == "sh":
                self.run(block)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with self._temporary, self._shell:
            self._shell.kill()
