# Each test_NAME.c is a cmocka program; the other C files here are linked into all of them.
#
#   make unit                   all of them, under ASan and UBSan
#   make unit T=proto_frame     one; T=proto_% runs every one whose name starts so

T ?= %
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

# Debian 12's sanitizers crash at random on kernels that randomize addresses more widely.
FIXED_ADDRESSES = $(shell setarch -R true 2>/dev/null && echo setarch -R)

# $(call variant,NAME,FLAGS) is make in a build directory of its own. Fortify hides faults from
# ASan, and under sanitizers gcc warns of faults that are not there.
variant = $(FIXED_ADDRESSES) $(MAKE) --no-print-directory BUILD=$(BUILD)/$(1) SANITIZE='$(2)' \
	CFLAGS='-O1 -g' HARDENING=-U_FORTIFY_SOURCE WERROR=

UNIT_PROGRAMS := $(patsubst tests/unit/%.c,$(BUILD)/unit/%, \
	$(filter $(T:%=tests/unit/test_%.c),$(wildcard tests/unit/test_*.c)))
UNIT_SUPPORT := $(call objects,$(filter-out tests/unit/test_%,$(wildcard tests/unit/*.c)))

# UNIT_LIBS and UNIT_PACKAGES come from the directories under test.
$(UNIT_PROGRAMS): $(BUILD)/unit/%: $(BUILD)/obj/tests/unit/%.o $(UNIT_SUPPORT) $(UNIT_LIBS) $(BASE_LIB)
	@mkdir -p $(@D)
	$(call link,cmocka $(UNIT_PACKAGES) $(BASE_PACKAGES))

.PHONY: unit unit-programs unit-run
unit:
	+@$(call variant,asan,$(SANITIZERS)) unit-run

unit-programs: $(UNIT_PROGRAMS)

unit-run: unit-programs
	@test -n "$(UNIT_PROGRAMS)" || { echo "no tests/unit/test_$(T).c; check T" >&2; exit 1; }
	@status=0; for program in $(UNIT_PROGRAMS); do \
		timeout --foreground 300 $$program || { echo "$$program failed"; status=1; }; \
	done; exit $$status
