# SPDX-License-Identifier: GPL-2.0
include ../common.mk
$(call program,binder-limits,$(filter-out thread_limit.c,$(wildcard *.c)))
$(call program,binder-threads,thread_limit.c memory.c flooder.c)
