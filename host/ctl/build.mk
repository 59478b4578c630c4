# ebbctl, and the archive that its unit tests link.

CTL_PACKAGES := libvirt libxml-2.0 ncursesw
CTL_LIB := $(BUILD)/libebbctl.a
CTL_SOURCES := $(filter-out host/ctl/main.c,$(wildcard host/ctl/*.c))

UNIT_LIBS := $(CTL_LIB) $(UNIT_LIBS)
UNIT_PACKAGES += $(CTL_PACKAGES)

all: $(BUILD)/ebbctl

$(CTL_LIB): $(call objects,$(CTL_SOURCES))
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/ebbctl: $(call objects,host/ctl/main.c) $(CTL_LIB) $(HOST_LIB) $(BASE_LIB)
	$(call link,$(CTL_PACKAGES) $(BASE_PACKAGES))
