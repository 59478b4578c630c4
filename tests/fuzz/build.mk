# Each fuzz_NAME.c is a libFuzzer target, which starts from the inputs in seeds/NAME/.
#
#   make fuzz                           ten minutes for each, on a corpus that is kept
#   make fuzz F=frame FUZZ_SECONDS=60   one of them
#   make fuzz-short                     a fixed number of runs from a fixed seed

F ?= %
FUZZ_SECONDS ?= 600
FUZZ_NAMES := $(filter $(F),$(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c)))
FUZZ_PROGRAMS := $(FUZZ_NAMES:%=$(BUILD)/fuzz_%)

$(FUZZ_PROGRAMS): $(BUILD)/%: $(BUILD)/obj/tests/fuzz/%.o $(UNIT_LIBS) $(BASE_LIB)
	$(call link,$(UNIT_PACKAGES) $(BASE_PACKAGES)) -fsanitize=fuzzer

.PHONY: fuzz fuzz-short fuzz-build fuzz-programs
fuzz-programs: $(FUZZ_PROGRAMS)

fuzz-build:
	+@$(call variant,fuzz,$(SANITIZERS) -fsanitize=fuzzer-no-link) CC=clang fuzz-programs

fuzz: fuzz-build
	@$(FIXED_ADDRESSES) tests/fuzz/run $(BUILD)/fuzz $(FUZZ_SECONDS) $(FUZZ_NAMES)

fuzz-short: fuzz-build
	@$(FIXED_ADDRESSES) tests/fuzz/run $(BUILD)/fuzz short $(FUZZ_NAMES)
