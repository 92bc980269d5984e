# SPDX-License-Identifier: MIT
# Each tests/fuzz/*.c is a libFuzzer target. What a run finds stays in $(FUZZ) for the next.
FUZZ_TARGETS ?= $(basename $(notdir $(sort $(wildcard tests/fuzz/*.c))))
FUZZ_SECONDS ?= 300

FUZZ        := $(BUILD)/fuzz
FUZZERS     := $(addprefix $(FUZZ)/,$(FUZZ_TARGETS))
FUZZ_CFLAGS := -O1 -gline-tables-only -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
	       -Wno-sign-compare -Wno-missing-field-initializers

# What talks to the kernel never runs here, so it comes from the plain library, but for its parsers.
FUZZ_SOURCES := $(filter-out loader/kernel/% loader/node/%,$(call sources,loader tests/fuzz/lib)) \
		loader/kernel/lookup.c loader/kernel/route.c loader/kernel/seg6.c loader/node/mirror/actions.c

$(BUILD)/obj/fuzz/%.o: %.c
	@mkdir -p $(@D)
	$(CLANG) $(C_OPTIONS) $(FUZZ_CFLAGS) -MMD -MP -c $< -o $@

$(FUZZ)/libtpi.a: $(patsubst %.c,$(BUILD)/obj/fuzz/%.o,$(FUZZ_SOURCES))
	@mkdir -p $(@D)
	$(RM) $@
	$(AR) qcs $@ $^

$(FUZZERS): $(FUZZ)/%: $(BUILD)/obj/fuzz/tests/fuzz/%.o $(FUZZ)/libtpi.a $(BUILD)/libtpi.a
	$(CLANG) $(FUZZ_CFLAGS) $^ $(LDLIBS) -o $@

$(FUZZ)/http: $(BUILD)/obj/fuzz/tools/tpid/site.o
$(FUZZ)/http: LDLIBS += -lmicrohttpd

HANDLER_FUZZER := $(addprefix $(BUILD)/,obj/fuzz/tests/fuzz/handler.o obj/tests/fuzz/handler.o \
				       tidy/tests/fuzz/handler.c.ok)
$(HANDLER_FUZZER): $(BUILD)/handlers/meter.o
$(HANDLER_FUZZER): private WARNINGS += -DSEED='"$(BUILD)/handlers/meter.o"'

.PHONY: fuzz fuzzers

fuzzers: $(FUZZERS)

# For tests/fuzz/test_fuzz.py
test-programs: fuzzers

fuzz:
	@scripts/install-deps build test
	@$(MAKE) $(MAKE_QUIETLY) fuzzers
	@set -e; for fuzzer in $(FUZZERS); do \
		mkdir -p $$fuzzer.corpus; \
		$$fuzzer --seeds=$$fuzzer.corpus -artifact_prefix=$$fuzzer. -timeout=25 \
			-max_total_time=$(FUZZ_SECONDS) -print_final_stats=1 $$fuzzer.corpus; \
	done
