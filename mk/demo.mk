# SPDX-License-Identifier: MIT
# From a fresh Debian machine to a running demo.
DEPS ?= build demo test lint package long

# For what is built after its packages are installed: quiet, and on every core unless -j is given.
MAKE_QUIETLY = --silent --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

.PHONY: deps demo

deps:
	@scripts/install-deps $(DEPS)

demo:
	@scripts/install-deps build demo
	@$(MAKE) --no-print-directory --question all || echo "Building..."
	@$(MAKE) $(MAKE_QUIETLY) all
	@TPI_BUILD=$(abspath $(BUILD)) scripts/tpi-lab demo
