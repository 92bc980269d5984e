# SPDX-License-Identifier: MIT
"""Where the checkout and its build are."""
import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("TPI_BUILD", "build")
OBJECT = BUILD / "tpi.bpf.o"
TPICTL = BUILD / "tpictl"
TPID = BUILD / "tpid"
TPI_LAB = ROOT / "scripts/tpi-lab"
CLANG = os.environ.get("CLANG", "clang")
CAPTURES = Path(os.environ.get("TPI_CAPTURES", ROOT.parent / "shared/captures"))
