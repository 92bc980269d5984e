# SPDX-License-Identifier: MIT
"""What `make` does on a machine whose tools differ from Debian's."""
import shutil

import pytest

from tests.lib.paths import CLANG, ROOT
from tests.lib.process import run

BASICS = "bash cat dirname find make mkdir sed sh sort tail touch".split()


@pytest.fixture
def make(tmp_path):
    """Runs make with only the basic programs and the given ones, as {name: what it really is}."""
    def call(programs, *arguments, **env):
        for name, real in {**dict(zip(BASICS, BASICS)), **programs}.items():
            (tmp_path / name).symlink_to(shutil.which(real, path="/usr/bin:/bin") or real)
        return run("env", "-i", f"PATH={tmp_path}", *(f"{k}={v}" for k, v in env.items()), "make",
                   f"BUILD={tmp_path}/build", *arguments, cwd=ROOT, check=False)
    return call


@pytest.mark.parametrize("installed, chosen", [
    (["clang", "clang-19"], "clang"),
    (["clang-9", "clang-18", "clang-16", "clang-format-19"], "clang-18"),
])
def test_make_uses_the_clang_that_it_finds(make, installed, chosen):
    commands = make(dict.fromkeys(installed, CLANG), "--dry-run").stdout.splitlines()
    assert {line.split()[0] for line in commands if "-target bpf" in line} == {chosen}


def test_make_names_all_that_is_missing_before_it_compiles(make, tmp_path):
    result = make({"cc": "cc", "pkg-config": "pkg-config"}, "BPFTOOL=bpftool",
                  PKG_CONFIG_LIBDIR=tmp_path)
    assert result.returncode != 0 and result.stdout == ""
    for name in ("clang 14 or later", "bpftool", "libbpf", "libxdp", "jansson", "libmicrohttpd"):
        assert name in result.stderr
    assert "a C compiler" not in result.stderr
