# The Debian guest: one image for users, and one for the image tests and the apps benchmark.

.PHONY: image image-apps test-image

image: deb
	tools/deps image
	vm-images/debian/build agent $(BUILD)/ebb-guest.qcow2 $(AGENT_DEB)

image-apps: deb guest-tools
	tools/deps image
	rm -rf $(BUILD)/image-files
	cp -a vm-images/debian/apps/files $(BUILD)/image-files
	install -D -t $(BUILD)/image-files/usr/local/bin $(BUILD)/guest/shell-server
	EBB_IMAGE_FILES=$(BUILD)/image-files \
		vm-images/debian/build apps $(BUILD)/ebb-apps.qcow2 $(AGENT_DEB)
