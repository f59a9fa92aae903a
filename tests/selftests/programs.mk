# SPDX-License-Identifier: GPL-2.0
# The rules for the selftests' programs, in the checkout and in a kernel tree. It is read in the
# directory that has abi/ and lib/, and takes OUTPUT, CC, CFLAGS, LDFLAGS and CARGO.

C_PROGRAMS := $(addprefix $(OUTPUT)/,binder-sandbox binder-abi binder-platform binder-races stress-worker)
RUST_PROGRAMS := $(addprefix $(OUTPUT)/,aidl-test aidl-service aidl-client rsb_hub rsb_service rsb_device)

objects = $(patsubst %.c,$(OUTPUT)/objects/%.o,$(wildcard $(1)))
LIBRARY_OBJECTS := $(call objects,lib/*.c)
WORKER_SOURCES := $(addprefix races/,worker.c transactions.c message.c handles.c objects.c)

$(OUTPUT)/binder-sandbox: $(call objects,selftests/sandbox.c)
$(OUTPUT)/binder-abi: $(call objects,abi/*.c) $(LIBRARY_OBJECTS)
$(OUTPUT)/binder-platform: $(call objects,platform/*.c platform/support/*.c) $(LIBRARY_OBJECTS)
$(OUTPUT)/binder-races: $(call objects,$(filter-out $(WORKER_SOURCES),$(wildcard races/*.c))) $(LIBRARY_OBJECTS)
$(OUTPUT)/stress-worker: $(call objects,$(WORKER_SOURCES) races/random.c) $(LIBRARY_OBJECTS)

$(C_PROGRAMS):
	$(CC) $(CFLAGS) $(LDFLAGS) -static -pthread -o $@ $^

# The time is spent in the kernel, so the test code is not optimised.
$(OUTPUT)/objects/%.o: %.c $(wildcard */*.h platform/support/*.h)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -Wall -D_GNU_SOURCE= -pthread -Ilib $(CFLAGS) -c -o $@ $<

# Cargo decides what is stale, and builds all the programs in one run.
.PHONY: rust-programs
rust-programs:
	CARGO='$(CARGO)' CC='$(CC)' selftests/build-clients $(RUST_PROGRAMS)
$(RUST_PROGRAMS): rust-programs ;
