.PHONY: demo
demo:
	$(call prepare_harness)
	@$(HARNESS_PYTHON) demo/demo.py
