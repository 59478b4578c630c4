# `make deps` and `make lint`.

# The groups of tools/packages/ that `make deps` installs.
DEPS ?= $(basename $(notdir $(wildcard $(patsubst %,tools/packages/%.txt,build demo test lint))))

.PHONY: deps lint lint-flags
deps:
	@tools/deps $(DEPS)

lint:
	@tools/deps build lint
	@BUILD=$(BUILD) tools/lint

# For tools/lint: makes the headers that directories list in GENERATED, and prints the flags.
.SECONDEXPANSION:
lint-flags: $$(GENERATED)
	@echo $(subst ",\",$(subst ',,$(EBB_CPPFLAGS))) -std=gnu11 $(WARNINGS)
