# SPDX-License-Identifier: GPL-2.0
include ../common.mk

# Suites can run concurrently, so the program is created by an atomic rename.
$(OUT)/leak-check: main.c checks.c checks.h
	mkdir -p $(OUT)
	$(CC) $(CFLAGS) $(filter %.c,$^) $(LDFLAGS) -o $@.$$$$ && mv $@.$$$$ $@
