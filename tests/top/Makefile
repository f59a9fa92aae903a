# SPDX-License-Identifier: GPL-2.0
include ../common.mk
$(call program,top-test,$(wildcard *.c))
