# Programs that run inside test guests. The harness packs them into an initramfs.

.PHONY: guest-tools
guest-tools: $(BUILD)/guest/workload $(BUILD)/guest/shell-server $(BUILD)/tsc-rate

$(BUILD)/guest/workload: $(call objects,$(wildcard vm-images/tiny/workload/*.c))
	@mkdir -p $(@D)
	$(call link,)

$(BUILD)/guest/shell-server: $(call objects,vm-images/tiny/shell_server.c)
	@mkdir -p $(@D)
	$(call link,)

# This one runs on the host.
$(BUILD)/tsc-rate: $(call objects,vm-images/tiny/tsc_rate.c)
	$(call link,)
