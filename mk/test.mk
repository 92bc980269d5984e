# SPDX-License-Identifier: MIT
# Each tests/unit/test_*.c is a cmocka program.
UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/test_*.c))

$(BUILD)/tests/unit/%: $(BUILD)/obj/tests/unit/%.o $(BUILD)/libtpi.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -lcmocka -o $@

# tpid, with a mirror that also takes its messages from a file.
FED_TPID := $(BUILD)/fed-tpid

$(FED_TPID): $(BUILD)/obj/tests/lib/fed_tpid.o $(call objects,tools/tpid tools/lib) $(BUILD)/libtpi.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -Wl,--wrap=tpi_mirror_new,--wrap=tpi_mirror_settle $^ $(LDLIBS) \
		-lmicrohttpd -o $@

# Debian's pytest and Scapy belong to this interpreter, which may not be the first on the path.
PYTHON ?= /usr/bin/python3
TESTS  ?=
# Many tests mostly wait, so more files run at once than there are cores. 0 runs them one by one.
WORKERS ?= 4

PYTEST = TPI_BUILD=$(abspath $(BUILD)) CLANG='$(CLANG)' exec $(PYTHON) -m pytest

.PHONY: test test-programs test-long test-long-programs

test-programs: all $(UNIT_TESTS) $(FED_TPID)

test-long-programs: all $(FED_TPID)

# pytest also runs the linters and the cmocka programs, so that its last line counts everything.
test:
	@scripts/install-deps build demo test lint package
	@$(MAKE) $(MAKE_QUIETLY) test-programs
	@$(PYTEST) -n $(WORKERS) --dist loadfile $(TESTS)

# One test at a time, since each of these keeps the machine busy. TESTS may name files or options.
test-long:
	@scripts/install-deps build demo test long
	@$(MAKE) $(MAKE_QUIETLY) test-long-programs
	@$(PYTEST) -o testpaths=tests/long --verbose --capture=no $(TESTS)
