# SPDX-License-Identifier: GPL-2.0
# Included by the Makefile of each test directory. TARGET is x86_64, i386, arm64 or armhf.

ROOT := $(abspath $(dir $(lastword $(MAKEFILE_LIST)))/..)
TARGET ?= x86_64
OUT := $(ROOT)/build/tests/$(TARGET)

ifeq ($(TARGET),arm64)
CC := aarch64-linux-gnu-gcc
AR := aarch64-linux-gnu-ar
PACKAGES := gcc-aarch64-linux-gnu libc6-dev-arm64-cross
HEADERS_ARCH := arm64
else ifeq ($(TARGET),armhf)
CC := arm-linux-gnueabihf-gcc
AR := arm-linux-gnueabihf-ar
PACKAGES := gcc-arm-linux-gnueabihf libc6-dev-armhf-cross
HEADERS_ARCH := arm
else ifeq ($(TARGET),i386)
CC := gcc -m32
PACKAGES := gcc-$(shell gcc -dumpversion)-multilib
HEADERS_ARCH := x86_64
else
CC := gcc
PACKAGES := gcc
HEADERS_ARCH := x86_64
endif

# A distribution's binder.h can be too old, and so can Android's, so programs use those of Linux 7.3.
HEADERS := $(shell $(ROOT)/qemu/build packages $(PACKAGES) >&2 && \
	env -u KERNEL_SRC $(ROOT)/qemu/build headers $(HEADERS_ARCH))
ifeq ($(HEADERS),)
$(error no kernel headers)
endif

CFLAGS := -std=gnu11 -O2 -Wall -Wextra -Werror -D_GNU_SOURCE -pthread -isystem $(HEADERS) \
	-I$(ROOT)/tests/lib
LDFLAGS := -static -pthread -s

# $(call program,NAME,SOURCES) builds $(OUT)/NAME with tests/lib, as part of the goal `all`. A
# program without a main() of its own gets the test runner's.
program = $(eval all: $(OUT)/$(1))$(eval $(OUT)/$(1): $(call objects,$(2)) $(LIBRARY); $$(link))
objects = $(patsubst $(ROOT)/tests/%.c,$(OUT)/objects/%.o,$(abspath $(1)))
link = $(CC) $(LDFLAGS) -o $@ $^
LIBRARY := $(OUT)/objects/lib.a

# Suites share the library and may be built concurrently, so each file is created by atomic rename.
.SECONDEXPANSION:
$(OUT)/objects/%.o: $(ROOT)/tests/%.c $$(wildcard $(ROOT)/tests/$$(*D)/*.h $(ROOT)/tests/lib/*.h)
	mkdir -p $(@D)
	$(CC) $(CFLAGS) -c -o $@.$$$$ $< && mv $@.$$$$ $@

$(LIBRARY): $(call objects,$(wildcard $(ROOT)/tests/lib/*.c))
	$(AR) rcs $@.$$$$ $^ && mv $@.$$$$ $@

# The default goal is the first one of the including Makefile.
.DEFAULT_GOAL :=
