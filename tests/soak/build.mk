MINUTES ?= 30

.PHONY: soak
soak:
	$(call prepare_harness)
	@$(HARNESS_PYTHON) tests/soak/soak.py --minutes='$(MINUTES)'
