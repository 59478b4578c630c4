# `make docs` also rewrites the tables of docs/metrics.md from what ebbd serves.

.PHONY: metrics-doc
docs: metrics-doc
metrics-doc: $(BUILD)/ebbd $(BUILD)/ebbctl
	PYTHONPATH=tests/vm EBB_BUILD=$(BUILD) $(PYTHON) monitoring/metrics_page.py
