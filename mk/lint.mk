# SPDX-License-Identifier: MIT
# The linters, over every source file in the tree.
# Each version of clang-format lays some lines out its own way. Debian 12 and 13 both have this one.
CLANG_FORMAT ?= clang-format-19
CLANG_TIDY   ?= $(call newest,clang-tidy)

C_FILES     := $(sort $(shell find bpf loader tools tests -name '*.[ch]'))
SHELL_FILES := .ci/run $(sort $(shell find scripts -type f))
TIDY_STAMPS := $(patsubst %,$(BUILD)/tidy/%.ok,$(filter %.c,$(C_FILES)))
LINTERS     := lint-format lint-tidy lint-shell lint-python

.PHONY: lint format $(LINTERS)

lint:
	@scripts/install-deps build lint
	@$(MAKE) $(MAKE_QUIETLY) --keep-going --output-sync $(LINTERS)

format:
	$(CLANG_FORMAT) -i $(C_FILES)

lint-format:
	$(CLANG_FORMAT) --dry-run --Werror $(C_FILES)

lint-tidy: $(TIDY_STAMPS)

lint-shell:
	shellcheck --external-sources $(SHELL_FILES)

lint-python:
	$(PYTHON) -m flake8

# The analyser's own limit for a quick run. A first lint is the longest part of CI.
ANALYSER := -Xclang -analyzer-config -Xclang max-nodes=75000

tidy_options = $(if $(filter %.bpf.c,$(1)),$(BPF_OPTIONS),$(C_OPTIONS))

# A file is checked again when its object is rebuilt, which takes its headers into account.
$(BUILD)/tidy/%.c.ok: %.c $(BUILD)/obj/%.o .clang-tidy
	@mkdir -p $(@D)
	$(CLANG_TIDY) --quiet $< -- $(call tidy_options,$<) $(ANALYSER) -fno-caret-diagnostics
	@touch $@
