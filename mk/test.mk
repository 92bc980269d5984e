# SPDX-License-Identifier: MIT
# Each tests/unit/test_*.c is a cmocka program.
UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/test_*.c))

$(BUILD)/tests/unit/%: $(BUILD)/obj/tests/unit/%.o $(BUILD)/libtpi.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -lcmocka -o $@

# Debian's pytest and Scapy belong to this interpreter, which may not be the first on the path.
PYTHON ?= /usr/bin/python3
TESTS  ?=
# Many tests mostly wait, so more files run at once than there are cores. 0 runs them one by one.
WORKERS ?= 4

.PHONY: test test-programs

test-programs: all $(UNIT_TESTS)

# pytest also runs the linters and the cmocka programs, so that its last line counts everything.
test:
	@scripts/install-deps build demo test lint package
	@$(MAKE) $(MAKE_QUIETLY) test-programs
	@TPI_BUILD=$(abspath $(BUILD)) exec $(PYTHON) -m pytest -n $(WORKERS) --dist loadfile $(TESTS)
