# SPDX-License-Identifier: MIT
# Each tests/bench/*.c prints its figures as JSON lines. BENCH=--json makes the report JSON too.
BENCHMARKS := $(patsubst %.c,$(BUILD)/%,$(sort $(wildcard tests/bench/*.c)))
BENCH_LIB  := $(filter-out %.bpf.o,$(call objects,tests/bench/lib))
BENCH      ?=

$(BUILD)/harness.skel.h: $(BUILD)/obj/tests/bench/lib/harness.bpf.o
	$(BPFTOOL) gen skeleton $< name harness_bpf > $@

$(BUILD)/obj/tests/bench/lib/runner.o: $(BUILD)/harness.skel.h

$(BUILD)/tests/bench/%: $(BUILD)/obj/tests/bench/%.o $(BENCH_LIB) $(BUILD)/libtpi.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@

$(BUILD)/tests/bench/packet: | $(BUILD)/handlers/hop-counter.o

.PHONY: bench

bench:
	@scripts/install-deps build demo test >&2
	@$(MAKE) $(MAKE_QUIETLY) all $(BENCHMARKS) $(FED_TPID)
	@$(PYTHON) tests/bench/report.py $(BENCH) $(BENCHMARKS)
