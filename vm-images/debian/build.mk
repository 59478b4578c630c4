# The Debian guest: an image for users, three for the image tests and benchmarks, and a KVM host.

IMAGE_RECIPE := $(shell find vm-images/debian -type f)

.PHONY: image test-image

# Always built again, since the environment can change what goes into it.
image: $(AGENT_DEB)
	tools/deps image
	vm-images/debian/build agent $(BUILD)/ebb-guest.qcow2 $(AGENT_DEB)

# The harness drives these through the shell server.
DRIVEN_IMAGES := $(patsubst %,$(BUILD)/ebb-%.qcow2,apps server kvm stock)
$(BUILD)/ebb-apps.qcow2 $(BUILD)/ebb-server.qcow2: $(AGENT_DEB)
$(DRIVEN_IMAGES): $(BUILD)/ebb-%.qcow2: $(BUILD)/guest/shell-server $(IMAGE_RECIPE)
	tools/deps image
	rm -rf $(BUILD)/$*-files
	cp -a vm-images/debian/driven $(BUILD)/$*-files
	install -D -t $(BUILD)/$*-files/usr/local/bin $(BUILD)/guest/shell-server
	EBB_IMAGE_FILES=$(BUILD)/$*-files vm-images/debian/build $* $@ $(filter %.deb,$^)

# The packages of the release before this one, for the test of an upgrade.
PREVIOUS_RELEASE := 22e9fc1
PREVIOUS_PACKAGES := $(BUILD)/previous/$(PREVIOUS_RELEASE)
$(PREVIOUS_PACKAGES):
	@git cat-file -e $(PREVIOUS_RELEASE) || \
		{ echo "commit $(PREVIOUS_RELEASE) is missing; use a clone with its history" >&2; exit 1; }
	rm -rf $(@D)
	mkdir -p $(@D)/source
	git archive $(PREVIOUS_RELEASE) | tar -x -C $(@D)/source
	env -u MAKEFLAGS -u MAKELEVEL make -C $(@D)/source BUILD=build deb
	mkdir $@
	mv $(@D)/source/build/*.deb $@
	rm -rf $(@D)/source

# Too long for `make test`.
test-image:
	tools/deps build demo test
	$(MAKE) all guest-tools image $(BUILD)/ebb-apps.qcow2 $(BUILD)/ebb-stock.qcow2 tarball \
		$(PREVIOUS_PACKAGES)
	EBB_BUILD=$(BUILD) $(PYTHON) -m pytest -v -rA tests/image
