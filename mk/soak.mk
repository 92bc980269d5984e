# SPDX-License-Identifier: MIT
# The programs of tests/long/test_soak.py, and a short name for running it alone.
SOAK_PARTS := $(BUILD)/tests/soak/sender $(BUILD)/obj/tests/soak/sink.bpf.o

$(BUILD)/tests/soak/sender: $(BUILD)/obj/tests/soak/sender.o
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) $^ -o $@

test-long-programs: $(SOAK_PARTS)

.PHONY: soak

soak:
	@$(MAKE) --no-print-directory test-long TESTS=tests/long/test_soak.py
