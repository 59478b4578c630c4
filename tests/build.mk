# `make test` runs every suite; SUITES="unit host" picks some. tools/run-tests lists them.

# The build starts in a make of its own, which sees the libraries that were just installed.
.PHONY: test
test:
	@tools/deps $(filter-out lint,$(DEPS)) || { echo "0 passed, 1 failed"; exit 1; }
	@BUILD=$(BUILD) tools/run-tests $(SUITES)
