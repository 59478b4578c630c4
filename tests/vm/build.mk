# For the targets that run scripts on the harness.

HARNESS_PYTHON = EBB_BUILD=$(BUILD) PYTHONPATH=tests/vm $(PYTHON)

# $(call prepare_harness,MORE_PACKAGE_GROUPS): the build starts in a make of its own, which sees
# the libraries that were just installed.
define prepare_harness
@tools/deps build demo $(1)
@MAKEFLAGS= make -s -j"$$(nproc)" BUILD=$(BUILD) all guest-tools
endef
