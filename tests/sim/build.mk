# The real policy against modelled guests. `make sim` runs each test_NAME.c under ASan and UBSan.

SIM_PROGRAMS := $(patsubst tests/sim/%.c,$(BUILD)/sim/%,$(wildcard tests/sim/test_*.c))
SIM_MODEL := $(call objects,tests/sim/model.c tests/sim/world.c)

$(SIM_PROGRAMS) $(BUILD)/sim/scaling: $(BUILD)/sim/%: $(BUILD)/obj/tests/sim/%.o $(SIM_MODEL) \
		$(HOST_LIB) $(BASE_LIB)
	@mkdir -p $(@D)
	$(call link,cmocka $(BASE_PACKAGES))

.PHONY: sim sim-run
sim:
	+@$(call variant,asan,$(SANITIZERS)) sim-run

sim-run: $(SIM_PROGRAMS)
	@status=0; for program in $^; do $$program || status=1; done; exit $$status
