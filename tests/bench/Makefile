# SPDX-License-Identifier: GPL-2.0
include ../common.mk

# The profile needs the user-space symbols.
LDFLAGS := $(filter-out -s,$(LDFLAGS))

all: $(OUT)/bench $(OUT)/bench-plugin-1.so $(OUT)/bench-plugin-2.so

$(OUT)/bench: $(wildcard guest/*.[ch] guest/operations/*.[ch])
	mkdir -p $(@D)
	$(CC) $(CFLAGS) $(filter %.c,$^) $(LDFLAGS) -o $@

# One for each version of QEMU's interface.
$(OUT)/bench-plugin-%.so: $(wildcard plugin/*.[ch]) guest/marker.h
	mkdir -p $(@D)
	$(CC) $(CFLAGS) -DPLUGIN_API=$* -shared -fPIC $(filter %.c,$^) -o $@
