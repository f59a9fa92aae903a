# SPDX-License-Identifier: GPL-2.0
include ../common.mk
$(call program,measure-manager,unrelated_manager.c)
$(call program,measure-claim,claim.c)

PRODUCT := $(wildcard $(ROOT)/tools/measure/*)
SOURCES := $(filter-out %/main.c,$(filter %.c,$(PRODUCT)))

# The program is built as a user builds it, with the distribution's headers.
all: $(OUT)/binder-measure
$(OUT)/binder-measure: $(PRODUCT)
	ARCH=$(HEADERS_ARCH) CC='$(CC)' $(ROOT)/tools/measure/build $@ -Werror

all: $(OUT)/measure-faulty
$(OUT)/measure-faulty: faulty.c $(PRODUCT)
	mkdir -p $(@D)
	$(CC) $(CFLAGS) -I$(ROOT)/tools/measure $(LDFLAGS) -Wl,--wrap=sigtimedwait -o $@ $< $(SOURCES)

# This one runs on the host, whatever the target is.
all: $(OUT)/measure-outputs
$(OUT)/measure-outputs: outputs.c $(PRODUCT)
	mkdir -p $(@D)
	gcc -std=gnu11 -Wall -Wextra -Werror -D_GNU_SOURCE -I$(ROOT)/tools/measure -o $@ $< $(SOURCES)
