# `make bench` and its options are described in docs/benchmarks.md.

BENCH_FLAGS = $(if $(ONLY),--only='$(ONLY)') $(if $(VARIANTS),--variants='$(VARIANTS)') \
	$(if $(filter no 0,$(BASELINES)),--no-baselines) $(if $(JOBS),--jobs=$(JOBS)) \
	$(if $(ROUNDS),--rounds=$(ROUNDS)) $(if $(SHORTEN),--shorten=$(SHORTEN)) \
	$(if $(TRACES),--traces='$(TRACES)')

.PHONY: bench bench-record
bench:
	$(call prepare_harness,bench)
	@$(HARNESS_PYTHON) tests/bench/run.py $(BENCH_FLAGS)

bench-record:
	@$(HARNESS_PYTHON) tests/bench/record.py $(if $(ONLY),--only='$(ONLY)')
