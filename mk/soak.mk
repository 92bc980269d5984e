# SPDX-License-Identifier: MIT
# The soak test takes minutes, so pytest runs its file only when it is named.
SOAK_PACKETS ?= 50000000
SOAK_PARTS   := $(BUILD)/tests/soak/sender $(BUILD)/obj/tests/soak/sink.bpf.o

$(BUILD)/tests/soak/sender: $(BUILD)/obj/tests/soak/sender.o
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) $^ -o $@

.PHONY: soak

soak:
	@scripts/install-deps build demo test
	@$(MAKE) $(MAKE_QUIETLY) all $(SOAK_PARTS)
	@TPI_BUILD=$(abspath $(BUILD)) SOAK_PACKETS=$(SOAK_PACKETS) \
		exec $(PYTHON) -m pytest -q -s tests/soak/soak.py
