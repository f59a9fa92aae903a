# SPDX-License-Identifier: GPL-2.0
# The Makefile of tools/testing/selftests/rust_binder. The Rust programs need crates that cargo
# downloads, so only CARGO=cargo builds them.

CFLAGS += $(KHDR_INCLUDES)

TEST_PROGS := $(wildcard *.sh)
TEST_GEN_PROGS_EXTENDED := binder-sandbox binder-abi binder-platform binder-races stress-worker \
	$(if $(CARGO),aidl-test aidl-service aidl-client rsb_hub rsb_service rsb_device)
EXTRA_CLEAN = $(OUTPUT)/objects $(OUTPUT)/cargo $(RUST_PROGRAMS)

OVERRIDE_TARGETS := 1
include ../lib.mk
include selftests/programs.mk

# Cargo removes the crates that only the checkout's other tests use, so it gets a copy of the lock file.
rust-programs: export CARGO_RESOLVER_LOCKFILE_PATH := $(OUTPUT)/cargo/Cargo.lock
rust-programs: $(OUTPUT)/cargo/Cargo.lock
$(OUTPUT)/cargo/Cargo.lock: Cargo.lock
	install -D -m 644 $< $@
