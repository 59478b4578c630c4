# The Debian guest: one image for users, and one for the image tests and the apps benchmark.

IMAGE_RECIPE := $(shell find vm-images/debian -type f)

.PHONY: image test-image

# Always built again, since the environment can change what goes into it.
image: $(AGENT_DEB)
	tools/deps image
	vm-images/debian/build agent $(BUILD)/ebb-guest.qcow2 $(AGENT_DEB)

$(BUILD)/ebb-apps.qcow2: $(AGENT_DEB) $(BUILD)/guest/shell-server $(IMAGE_RECIPE)
	tools/deps image
	rm -rf $(BUILD)/image-files
	cp -a vm-images/debian/apps/files $(BUILD)/image-files
	install -D -t $(BUILD)/image-files/usr/local/bin $(BUILD)/guest/shell-server
	EBB_IMAGE_FILES=$(BUILD)/image-files vm-images/debian/build apps $@ $(AGENT_DEB)

# Too long for `make test`.
test-image:
	tools/deps build demo test
	$(MAKE) all guest-tools image $(BUILD)/ebb-apps.qcow2 tarball
	EBB_BUILD=$(BUILD) $(PYTHON) -m pytest -v -rA tests/image
