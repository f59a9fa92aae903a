# SPDX-License-Identifier: GPL-2.0
include ../common.mk
$(call program,binder-abi,$(wildcard *.c))

# Time is spent in the kernel and the compiler, not in the test code, so do not optimise.
$(call objects,$(wildcard *.c)): CFLAGS += -O0
