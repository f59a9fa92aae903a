# SPDX-License-Identifier: GPL-2.0
# The C side of the suite, as an overlay for the guest's root: the kernel's binderfs selftest,
# and libgbinder with its tools. `programs` builds the Rust side.
include ../common.mk

ifeq ($(TARGET),arm64)
TRIPLET := aarch64-linux-gnu
LOADER := lib/ld-linux-aarch64.so.1
else
TRIPLET := x86_64-linux-gnu
LOADER := lib64/ld-linux-x86-64.so.2
endif

BUILDER := $(ROOT)/qemu/build --arch $(HEADERS_ARCH)
SELFTESTS := $(shell $(BUILDER) source)/tools/testing/selftests
GBINDER := $(shell $(BUILDER) unpack trixie-backports libgbinder1 libgbinder-dev \
	libgbinder-tools libglibutil1 libglibutil-dev)/usr
# libgbinder is built for Debian 13, so the guest gets that release's C library too.
SYSTEM := $(shell $(BUILDER) unpack trixie libglib2.0-0t64 libgio-2.0-dev libc6 libatomic1 \
	libffi8 libpcre2-8-0)/usr

OVERLAY := $(OUT)/clients
BIN := $(OVERLAY)/usr/bin
LINKED := $(GBINDER)/lib/$(TRIPLET)/libgbinder.so.1 $(SYSTEM)/lib/$(TRIPLET)/libglib-2.0.so.0
LIBRARIES := $(LINKED) $(GBINDER)/lib/$(TRIPLET)/libglibutil.so.1 \
	$(addprefix $(SYSTEM)/lib/$(TRIPLET)/, libgobject-2.0.so.0 libc.so.6 libm.so.6 \
		libatomic.so.1 libffi.so.8 libpcre2-8.so.0)
INCLUDES := $(GBINDER)/include/gbinder $(GBINDER)/include/gutil $(SYSTEM)/include/glib-2.0 \
	$(SYSTEM)/lib/$(TRIPLET)/glib-2.0/include

.DELETE_ON_ERROR:
.PHONY: all
all: $(BIN)/binderfs_test $(BIN)/gbinder-pair $(OVERLAY)/etc/gbinder.conf

# Third-party code, so it is compiled without this project's warning flags.
$(BIN)/binderfs_test: $(SELFTESTS)/filesystems/binderfs/binderfs_test.c long-timeout.h Makefile
	mkdir -p $(@D)
	$(CC) -O1 -D_GNU_SOURCE= -isystem $(HEADERS) -I$(SELFTESTS) -include long-timeout.h \
		$< $(LDFLAGS) -o $@

$(BIN)/gbinder-pair: gbinder/pair.c Makefile
	mkdir -p $(@D)
	$(CC) $(CFLAGS) $(addprefix -isystem ,$(INCLUDES)) $< $(LINKED) \
		-Wl,--allow-shlib-undefined -s -o $@

$(OVERLAY)/etc/gbinder.conf: gbinder/gbinder.conf Makefile
	install -D -t $(OVERLAY)/lib $(LIBRARIES)
	install -D $(SYSTEM)/lib/$(TRIPLET)/$(notdir $(LOADER)) $(OVERLAY)/$(LOADER)
	install -D -t $(BIN) $(addprefix $(GBINDER)/bin/binder-,list call)
	install -D -m 644 $< $@
