# SPDX-License-Identifier: MIT
VERSION := 0.2.0
BUILD   ?= build

# newest NAME: that program, or where only NAME-VERSION is installed the latest of those.
newest = $(or $(if $(shell command -v $(1)),,$(shell \
	 printf '%s\n' $(notdir $(wildcard $(patsubst %,%/$(1)-[0-9]*,$(subst :, ,$(PATH))))) | \
	 sort -V | tail -n 1)),$(1))

ifndef CLANG
CLANG := $(call newest,clang)
endif
BPFTOOL ?= PATH="$$PATH:/usr/sbin" bpftool

LIBRARIES := libbpf libxdp libnl-route-3.0 libnl-genl-3.0 libpcap jansson nettle
WARNINGS  := -Wall -Wextra -Werror -Wshadow -Wno-unused-parameter
CFLAGS    ?= -O2 -g
C_OPTIONS  = -std=gnu11 -D_GNU_SOURCE -DTPI_VERSION='"$(VERSION)"' -I. -isystem $(BUILD) \
	     $(WARNINGS) -Wmissing-prototypes -pthread \
	     $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(LIBRARIES)))
LDLIBS     = -pthread -Wl,--as-needed $(shell pkg-config --libs $(LIBRARIES)) -lm
BPF_OPTIONS = -target bpf -mcpu=v3 -std=gnu11 -O2 -g -fno-strict-aliasing -fdebug-prefix-map=$(CURDIR)=. $(WARNINGS) \
	      -I. -I$(BUILD) -idirafter /usr/include/$(shell $(CC) -print-multiarch)

sources = $(sort $(shell find $(1) -name '*.c' 2>/dev/null))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(call sources,$(1)))

PROGRAMS := $(addprefix $(BUILD)/,$(notdir $(patsubst %/main.c,%,$(wildcard tools/*/main.c))))

.PHONY: all clean
.DELETE_ON_ERROR:
.SECONDARY:

all: $(BUILD)/tpi.bpf.o $(PROGRAMS)

$(BUILD)/deps.ok:
	@scripts/check-deps '$(CC)' '$(CLANG)' '$(BPFTOOL)' $(LIBRARIES) libmicrohttpd
	@mkdir -p $(@D) && touch $@

$(BUILD)/obj/%.bpf.o: %.bpf.c | $(BUILD)/deps.ok
	@mkdir -p $(@D)
	$(CLANG) $(BPF_OPTIONS) -MMD -MP -c $< -o $@

# The example handlers, for the benchmarks and the fuzzer.
$(BUILD)/handlers/%.o: examples/handlers/%.c bpf/srv6-tpi/handler.h | $(BUILD)/deps.ok
	@mkdir -p $(@D)
	$(CLANG) $(BPF_OPTIONS) -Ibpf -c $< -o $@

# A header that includes all of a folder's, so that a new handler or behaviour is found by itself.
$(BUILD)/every/%.h: bpf/%
	@mkdir -p $(@D)
	printf '#include "%s"\n' $(sort $(wildcard $</*.h)) > $@

$(call objects,bpf): $(BUILD)/every/tlv/handlers.h $(BUILD)/every/endpoint/behaviours.h

$(BUILD)/tpi.bpf.o: $(call objects,bpf)
	$(BPFTOOL) gen object $@ $^

$(BUILD)/tpi.skel.h: $(BUILD)/tpi.bpf.o
	$(BPFTOOL) gen skeleton $< name tpi_bpf > $@

# The one file that embeds the data plane.
$(BUILD)/obj/loader/node/maps/object.o: $(BUILD)/tpi.skel.h

# The compiler does not report the files that the assembler includes.
$(BUILD)/obj/tools/tpid/page/page.o: $(wildcard tools/tpid/page/*)

$(BUILD)/obj/%.o: %.c | $(BUILD)/deps.ok
	@mkdir -p $(@D)
	$(CC) $(C_OPTIONS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(BUILD)/libtpi.a: $(call objects,loader)
	$(RM) $@
	$(AR) qcs $@ $^

$(BUILD)/tpictl: $(call objects,tools/tpictl tools/lib) $(BUILD)/libtpi.a
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@

$(BUILD)/tpid: $(call objects,tools/tpid tools/lib) $(BUILD)/libtpi.a
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -lmicrohttpd -o $@

clean:
	$(RM) -r $(BUILD)

include $(wildcard mk/*.mk)
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
