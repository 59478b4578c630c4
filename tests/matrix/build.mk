.PHONY: test-matrix
test-matrix:
	$(call prepare_harness,test matrix)
	$(HARNESS_PYTHON) -m pytest -v --durations=0 tests/matrix
