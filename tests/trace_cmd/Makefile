# SPDX-License-Identifier: GPL-2.0
# The workload, and Debian's trace-cmd with its libraries, as an overlay for the guest's root.
include ../common.mk
$(call program,trace-workload,workload.c ../platform/support/reports.c ../platform/support/text.c)

ifeq ($(TARGET),arm64)
LOADER := lib/ld-linux-aarch64.so.1
else
LOADER := lib64/ld-linux-x86-64.so.2
endif

DEBIAN := $(shell $(ROOT)/qemu/build --arch $(HEADERS_ARCH) unpack trixie trace-cmd libtraceevent1 \
	libtracefs1 libzstd1 zlib1g libc6)/usr
LIBRARIES := libc.so.6 libtraceevent.so.1 libtracefs.so.1 libz.so.1 libzstd.so.1
OVERLAY := $(OUT)/trace-cmd

all: $(OVERLAY)/usr/bin/trace-cmd
$(OVERLAY)/usr/bin/trace-cmd: Makefile
	install -D -t $(OVERLAY)/lib $(addprefix $(DEBIAN)/lib/*-linux-gnu/,$(LIBRARIES))
	install -D $(DEBIAN)/lib/*-linux-gnu/$(notdir $(LOADER)) $(OVERLAY)/$(LOADER)
	install -D $(DEBIAN)/bin/trace-cmd $@
