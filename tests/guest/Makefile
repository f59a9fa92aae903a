# SPDX-License-Identifier: GPL-2.0
include ../common.mk
$(call program,waiter,waiter.c)

# A program with a shared library that is in none of the host's default search paths.
all: $(OUT)/spin
$(OUT)/spin: spin.c loop.h $(OUT)/libloop.so
	$(CC) $(CFLAGS) $< -L$(OUT) -Wl,-rpath,$(OUT) -lloop -o $@

$(OUT)/libloop.so: loop.c loop.h
	mkdir -p $(@D)
	$(CC) $(CFLAGS) -shared -fPIC $< -o $@
