# ebb-agent, with its BPF programs built in.

BPF_CC ?= clang
BPFTOOL ?= $(firstword $(wildcard /usr/sbin/bpftool) bpftool)
MULTIARCH = $(or $(shell $(CC) -print-multiarch 2>/dev/null),$(shell uname -m)-linux-gnu)
BPF_CFLAGS = -target bpf -mcpu=v2 -O2 -g -Wall -Wextra $(WERROR) -I. -idirafter /usr/include/$(MULTIARCH)

AGENT_SOURCES := $(filter-out agent/main.c %.bpf.c,$(wildcard agent/*.c agent/*/*.c))
AGENT_LIB := $(BUILD)/libagent.a
HEAT_SKELETON := $(BUILD)/gen/heat.skel.h

UNIT_LIBS += $(AGENT_LIB)
UNIT_PACKAGES += libbpf
GENERATED += $(HEAT_SKELETON)

all: $(BUILD)/ebb-agent

# Linking through bpftool drops the DWARF and keeps the BTF.
$(HEAT_SKELETON): agent/tracker/heat.bpf.c $(wildcard agent/tracker/*.bpf.h) agent/heat/records.h
	@mkdir -p $(@D)
	$(BPF_CC) $(BPF_CFLAGS) -fdebug-prefix-map=$(CURDIR)=. -c -o $(@D)/heat.debug.o $<
	$(BPFTOOL) gen object $(@D)/heat.bpf.o $(@D)/heat.debug.o
	$(BPFTOOL) gen skeleton $(@D)/heat.bpf.o name heat_bpf > $@

$(call objects,agent/tracker/probes.c): $(HEAT_SKELETON)

$(AGENT_LIB): $(call objects,$(AGENT_SOURCES))
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/ebb-agent: $(call objects,agent/main.c) $(AGENT_LIB) $(BASE_LIB)
	$(call link,$(BASE_PACKAGES) libbpf)
