# SPDX-License-Identifier: MIT
"""The folders are layers: a file includes only from its own folder and from those below it."""
import re

import pytest

from tests.lib.paths import ROOT

TREES = ("bpf", "loader", "tools")

# From the bottom up.
LAYERS = """
    bpf/srv6-tpi
    bpf
    bpf/hook
    bpf/core
    bpf/packet
    bpf/tlv/handlers
    bpf/tlv
    bpf/telemetry
    bpf/fib
    bpf/output
    bpf/fragment
    bpf/headend
    bpf/endpoint/behaviours
    bpf/endpoint
    bpf/programs
    loader
    loader/handler
    loader/config
    loader/config/statements
    loader/igp/codec
    loader/igp/lsdb
    loader/igp/topology
    loader/igp/origin
    loader/igp/path
    loader/igp/live
    loader/policy
    loader/kernel
    loader/trie
    loader/mirror
    loader/review
    loader/node
    loader/node/maps
    loader/node/hooks
    loader/node/handle
    loader/node/store
    loader/node/tables
    loader/node/mirror
    loader/node/change
    loader/node/stats
    loader/node/doctor
    loader/telemetry
    loader/probe
    loader/dissect
    loader/inspect
    tools/lib
    tools/tpictl
    tools/tpictl/change
    tools/tpictl/igp
    tools/tpictl/telemetry
    tools/tpid
    tools/tpid/igp
    tools/tpid/lists
    tools/tpid/page
""".split()

TOO_MANY_MODULES = 20


def folder_of(root, path):
    return str(path.parent.relative_to(root))


def included(root, path):
    """The project's own files that a file includes. A generated header is not among them."""
    for name in re.findall(r'^\s*#\s*include\s+"(.+)"', path.read_text(), re.M):
        found = [base / name for base in (path.parent, root) if (base / name).exists()]
        if found:
            yield found[0].resolve()


def faults(root, layers):
    modules = {}
    for path in sorted(path for tree in TREES for path in root.glob(f"{tree}/**/*.[ch]")):
        folder = folder_of(root, path)
        modules.setdefault(folder, set()).add(path.stem)
        above = layers[layers.index(folder) + 1:] if folder in layers else []
        for header in included(root, path):
            if folder_of(root, header) in above:
                yield f"{path.relative_to(root)} includes {header.relative_to(root)} from above"
    for folder in sorted(set(modules) ^ set(layers)):
        yield f"{folder} is not listed" if folder in modules else f"{folder} has no code"
    for folder, names in modules.items():
        if len(names) >= TOO_MANY_MODULES:
            yield f"{folder} has {len(names)} modules: name one of its parts"


def test_dependencies_point_one_way():
    assert list(faults(ROOT, LAYERS)) == []


@pytest.mark.parametrize("files, fault", [
    ({"loader/a.c": '#include "tools/b.h"'}, "loader/a.c includes tools/b.h from above"),
    ({"loader/a.c": '#include "../tools/b.h"'}, "loader/a.c includes tools/b.h from above"),
    ({"loader/new/c.c": ""}, "loader/new is not listed"),
    ({f"tools/{n}.c": "" for n in range(19)}, "tools has 20 modules: name one of its parts"),
])
def test_each_fault_is_found(tmp_path, files, fault):
    for name, text in {"loader/a.h": "", "tools/b.h": '#include "loader/a.h"', **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(faults(tmp_path, ["loader", "tools"])) == [fault]
