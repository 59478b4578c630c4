.PHONY: test-faults
test-faults:
	$(call prepare_harness,test)
	$(HARNESS_PYTHON) -m pytest -v --durations=0 tests/faults
