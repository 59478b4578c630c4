# Installing and packaging. `make install` writes only under PREFIX and enables no service.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
SBINDIR ?= $(PREFIX)/sbin
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
UNITDIR ?= $(PREFIX)/lib/systemd/system
UDEVDIR ?= $(PREFIX)/lib/udev/rules.d
# Both daemons run without a config file, so the commented ones are only examples here. The Debian
# packages put them in /etc/ebb.
CONFDIR ?= $(DATADIR)/ebb/examples

DIST := $(BUILD)/dist
TARBALL := $(BUILD)/ebb-agent-$(VERSION)-$(shell uname -m).tar.gz
DEB_SOURCES := $(wildcard Makefile README.md agent common debian dist docs host monitoring proto)
DEB_ARCH := $(shell dpkg --print-architecture 2>/dev/null)
AGENT_DEB := $(BUILD)/ebb-agent_$(VERSION)_$(DEB_ARCH).deb
HOST_DEB := $(BUILD)/ebb-host_$(VERSION)_$(DEB_ARCH).deb

.PHONY: install install-agent install-host deb rpm lint-rpm tarball docs

$(DIST)/agent.conf: $(BUILD)/ebb-agent
$(DIST)/ebbd.conf: $(BUILD)/ebbd
$(DIST)/agent.conf $(DIST)/ebbd.conf:
	@mkdir -p $(@D)
	$< --print-defaults >$@

$(DIST)/%.scd: docs/man/%.scd
	@mkdir -p $(@D)
	cp $< $@

$(DIST)/ebb-agent.conf.5.scd: $(DIST)/agent.conf
$(DIST)/ebbd.conf.5.scd: $(DIST)/ebbd.conf
$(DIST)/ebb-agent.conf.5.scd $(DIST)/ebbd.conf.5.scd: docs/man/conf.5.scd.in dist/reference.py
	$(PYTHON) dist/reference.py man docs/man/conf.5.scd.in $(filter %.conf,$^) >$@

MAN_PAGES := $(addprefix $(DIST)/,ebb-agent.8 ebb-agent.conf.5 ebbd.8 ebbd.conf.5 ebbctl.1)
# The first line tells man that a page may have tables.
$(MAN_PAGES): %: %.scd $(VERSION_STAMP)
	{ printf '%s\n' "'\\\" t" && sed '1s/$$/ "ebb $(VERSION)"/' $< | scdoc; } >$@

# Rewrites the tables of settings in the manual from the daemons' own.
docs: $(DIST)/ebbd.conf $(DIST)/agent.conf
	$(PYTHON) dist/reference.py markdown docs/configuration.md $(filter %.conf,$^) \
		>$(DIST)/configuration.md
	cp $(DIST)/configuration.md docs/configuration.md

# $(call install_data,FILES,DIRECTORY) and $(call install_unit,NAME)
install_data = install -D -m 644 -t "$(DESTDIR)$(2)" $(1)
install_unit = sed 's|@SBINDIR@|$(SBINDIR)|; s|@DATADIR@|$(DATADIR)|' dist/systemd/$(1).in | \
	install -D -m 644 /dev/stdin "$(DESTDIR)$(UNITDIR)/$(1)"
install_completion = install -D -m 644 dist/completion/ebb.bash \
	"$(DESTDIR)$(DATADIR)/bash-completion/completions/$(1)"

install: install-agent install-host

install-agent: $(BUILD)/ebb-agent $(addprefix $(DIST)/,agent.conf ebb-agent.8 ebb-agent.conf.5)
	install -D -m 755 -t "$(DESTDIR)$(SBINDIR)" $(BUILD)/ebb-agent
	$(call install_unit,ebb-agent.service)
	$(call install_data,dist/udev/60-ebb-agent.rules,$(UDEVDIR))
	$(call install_data,$(DIST)/agent.conf,$(CONFDIR))
	$(call install_data,$(DIST)/ebb-agent.conf.5,$(MANDIR)/man5)
	$(call install_data,$(DIST)/ebb-agent.8,$(MANDIR)/man8)
	$(call install_data,dist/apparmor/ebb-agent,$(DATADIR)/ebb-agent/apparmor)
	$(call install_data,$(wildcard dist/selinux/ebb_agent.*),$(DATADIR)/ebb-agent/selinux)
	$(call install_completion,ebb-agent)

install-host: $(BUILD)/ebbd $(BUILD)/ebbctl \
		$(addprefix $(DIST)/,ebbd.conf ebbd.8 ebbd.conf.5 ebbctl.1)
	install -D -m 755 -t "$(DESTDIR)$(SBINDIR)" $(BUILD)/ebbd
	install -D -m 755 -t "$(DESTDIR)$(BINDIR)" $(BUILD)/ebbctl
	$(call install_unit,ebbd.service)
	$(call install_unit,ebb-swap.service)
	install -D -m 755 -t "$(DESTDIR)$(DATADIR)/ebb" dist/systemd/swap
	$(call install_data,$(DIST)/ebbd.conf,$(CONFDIR))
	$(call install_data,$(DIST)/ebbctl.1,$(MANDIR)/man1)
	$(call install_data,$(DIST)/ebbd.conf.5,$(MANDIR)/man5)
	$(call install_data,$(DIST)/ebbd.8,$(MANDIR)/man8)
	$(call install_data,$(addprefix monitoring/,alerts.yml recording.yml dashboard.json),$(DATADIR)/ebb/monitoring)
	$(call install_data,dist/apparmor/ebbd,$(DATADIR)/ebb/apparmor)
	$(call install_data,$(wildcard dist/selinux/ebbd.*),$(DATADIR)/ebb/selinux)
	$(call install_completion,ebbd)
	$(call install_completion,ebbctl)

deb: $(AGENT_DEB) $(HOST_DEB)

# dpkg-buildpackage cleans its tree and writes beside it, so it gets a copy. It must not inherit
# this make's variables.
$(AGENT_DEB) $(HOST_DEB) &: $(shell find $(DEB_SOURCES) -type f ! -name '* *')
	tools/deps build deb
	rm -rf $(BUILD)/deb $(BUILD)/*.deb
	mkdir -p $(BUILD)/deb/ebb
	cp -a $(DEB_SOURCES) $(BUILD)/deb/ebb
	cd $(BUILD)/deb/ebb && env -u MAKEFLAGS -u MAKELEVEL -u BUILD -u DESTDIR \
		dpkg-buildpackage --build=binary --no-sign
	cp $(BUILD)/deb/ebb-agent_*.deb $(BUILD)/deb/ebb-host_*.deb $(BUILD)

rpm:
	tools/deps build rpm
	rm -rf $(BUILD)/rpm $(BUILD)/*.rpm
	dist/rpm/build $(VERSION) $(BUILD)/rpm $(DEB_SOURCES)
	cp $(BUILD)/rpm/RPMS/*/*.rpm $(BUILD)/rpm/SRPMS/*.rpm $(BUILD)

lint-rpm: rpm
	rpmlint --strict --config dist/rpm/rpmlint.toml $(BUILD)/*.rpm

tarball:
	tools/deps build deb
	rm -rf $(BUILD)/tarball $(BUILD)/ebb-agent-*.tar.gz
	$(MAKE) install-agent DESTDIR=$(BUILD)/tarball PREFIX=/usr/local
	dist/tarball/build $(BUILD)/tarball/usr/local $(TARBALL)

include $(wildcard vm-images/debian/build.mk)
