# `make bench-thp` measures how transparent huge pages grow back over returned memory.

.PHONY: bench-thp
bench-thp: all $(BUILD)/guest/regrowth
	tools/deps build demo
	PYTHONPATH=tests/vm EBB_BUILD=$(BUILD) $(PYTHON) tests/thp/measure.py

$(BUILD)/guest/regrowth: $(call objects,tests/thp/regrowth.c)
	@mkdir -p $(@D)
	$(call link,)
