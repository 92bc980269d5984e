# SPDX-License-Identifier: MIT
# Installing from source, and the Debian package. tpi-lab relies on bin, sbin and share being siblings.
PREFIX     ?= /usr/local
SYSCONFDIR ?= $(if $(filter /usr /usr/local,$(PREFIX:/=)),/etc,$(PREFIX)/etc)
UNITDIR    ?= $(PREFIX)/lib/systemd/system

ROOT   = $(DESTDIR)$(PREFIX)
DOCDIR = $(ROOT)/share/doc/srv6-tpi
CONFIG = $(DESTDIR)$(SYSCONFDIR)/srv6-tpi/tpi.conf

MAN_PAGES := $(patsubst docs/%.scd,$(BUILD)/%,$(wildcard docs/man/*.scd))
FILL_IN    = sed -e 's|@PREFIX@|$(PREFIX)|g' -e 's|@SYSCONFDIR@|$(SYSCONFDIR)|g'

# Everything that is installed, but the configuration: $(1) MODE,FILES,FOLDER for each row.
define manifest
$(call $(1),755,$(BUILD)/tpictl scripts/tpi-lab,$(ROOT)/bin)
$(call $(1),755,$(BUILD)/tpid,$(ROOT)/sbin)
$(call $(1),644,$(BUILD)/tpi.bpf.o,$(ROOT)/lib/srv6-tpi)
$(call $(1),755,dist/upgrade-node,$(ROOT)/lib/srv6-tpi)
$(call $(1),644,$(BUILD)/tpid.service,$(DESTDIR)$(UNITDIR))
$(call $(1),755,$(shell find scripts/labs/lib -type f -perm -u+x),$(ROOT)/share/srv6-tpi/labs/lib)
$(call $(1),644,$(shell find scripts/labs/lib -type f ! -perm -u+x),$(ROOT)/share/srv6-tpi/labs/lib)
$(call $(1),644,$(wildcard scripts/labs/*.sh),$(ROOT)/share/srv6-tpi/labs)
$(call $(1),644,tools/wireshark/srv6-tpi.lua,$(ROOT)/share/srv6-tpi)
$(call $(1),644,$(wildcard dist/completions/*),$(ROOT)/share/bash-completion/completions)
$(call $(1),644,$(filter %.5,$(MAN_PAGES)),$(ROOT)/share/man/man5)
$(call $(1),644,$(filter %.8,$(MAN_PAGES)),$(ROOT)/share/man/man8)
$(call $(1),644,$(wildcard docs/howto/*),$(DOCDIR)/docs/howto)
$(call $(1),644,bpf/srv6-tpi/handler.h,$(ROOT)/include/srv6-tpi)
$(call $(1),644,$(wildcard examples/handlers/*),$(DOCDIR)/examples/handlers)
$(call $(1),644,$(wildcard examples/*.conf),$(DOCDIR)/examples)
$(call $(1),644,$(wildcard docs/*.*),$(DOCDIR)/docs)
$(call $(1),644,LICENSE $(wildcard README.md),$(DOCDIR))
endef

put    = install -D -m $(1) -t "$(3)" $(2)
remove = @$(RM) $(foreach file,$(notdir $(2)),"$(3)/$(file)")$(if $(findstring /srv6-tpi,$(subst $(ROOT),,$(3))),; $(call prune,$(3)))
prune  = [ ! -d "$(1)" ] || rmdir --ignore-fail-on-non-empty "$(1)"

.PHONY: install install-files uninstall deb always

# These two hold paths, which the command line may change from one run to the next.
$(BUILD)/man/%: docs/man/%.scd always
	@mkdir -p $(@D)
	$(FILL_IN) $< | scdoc > $@

$(BUILD)/tpid.service: dist/tpid.service.in always
	@mkdir -p $(@D)
	$(FILL_IN) $< > $@

install:
	@scripts/install-deps build $(if $(DESTDIR),,demo)
	@$(MAKE) $(MAKE_QUIETLY) install-files
	@echo "Installed srv6-tpi $(VERSION) in $(ROOT)."

install-files: all $(MAN_PAGES) $(BUILD)/tpid.service
	$(call manifest,put)
	[ -e "$(CONFIG)" ] || install -D -m 644 dist/tpi.conf "$(CONFIG)"

uninstall:
	$(call manifest,remove)
	@! cmp -s dist/tpi.conf "$(CONFIG)" || $(RM) "$(CONFIG)"
	@$(call prune,$(DESTDIR)$(SYSCONFDIR)/srv6-tpi)

# dpkg-buildpackage writes beside the tree that it builds, so it gets a copy. It reads no
# variables of this make, whose PREFIX or BUILD would otherwise reach debian/rules.
DEB_SOURCES := Makefile LICENSE $(wildcard README.md) bpf debian dist docs examples loader mk scripts tests tools
DEB_TREE    := $(BUILD)/deb/srv6-tpi-$(VERSION)

deb:
	@scripts/install-deps build package
	@$(RM) -r $(BUILD)/deb
	@mkdir -p $(DEB_TREE)
	@cp -R $(DEB_SOURCES) $(DEB_TREE)
	cd $(DEB_TREE) && env -u MAKEFLAGS -u MAKELEVEL -u BUILD dpkg-buildpackage --build=binary --no-sign
	@mv $(BUILD)/deb/*.deb $(BUILD)/deb/*.buildinfo $(BUILD)/deb/*.changes $(BUILD)
	@$(RM) -r $(BUILD)/deb
	@ls $(BUILD)/srv6-tpi_$(VERSION)_*.deb

lint-shell: SHELL_FILES += dist/upgrade-node $(wildcard dist/completions/*) debian/postinst debian/prerm debian/postrm
