# `make tsan` runs the worker pool, the log and the whole of ebbd under ThreadSanitizer.

.PHONY: tsan
tsan: $(BUILD)/ebbctl
	+@$(call variant,tsan,-fsanitize=thread) T='common_worker common_system' unit-run $(BUILD)/tsan/ebbd
	@ln -sf ../ebbctl $(BUILD)/tsan/ebbctl
	@EBB_BUILD=$(BUILD)/tsan $(FIXED_ADDRESSES) $(PYTHON) -m pytest tests/tsan
