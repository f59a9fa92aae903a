# SPDX-License-Identifier: GPL-2.0
# The entry points. Kbuild holds the module's rules, and `make help` prints the ## comments.

MAKEFLAGS += --no-print-directory

.PHONY: module install uninstall deb measure top kselftest-install rust-analyzer run test test-ports lint bench simulate fuzz fuzz-parsers clean help

module: ## build rust_binder.ko for the kernel build tree KDIR (the default target; NO_LSM_HOOKS)
	+@tools/module build

install: ## install the module, under both its names, its udev rule, binder-status, binder-measure and binder-top (KDIR, DESTDIR, SIGN_WITH)
	+@tools/module install

uninstall: ## remove them again (KDIR, DESTDIR)
	@tools/module uninstall

deb: ## build the DKMS package, in build/
	@packaging/deb build

measure: ## build build/binder-measure, which measures calls on any Binder driver (ARCH, CROSS_COMPILE, CC)
	@tools/measure/build build/binder-measure

top: ## build build/binder-top, which shows the slow methods and their callers (ARCH, CROSS_COMPILE)
	@tools/top/build build/binder-top

kselftest-install: ## install the selftests, which run on any machine with any Binder driver (INSTALL_PATH, KDIR, ARCH, CROSS_COMPILE, CARGO)
	@tools/kselftest-install

rust-analyzer: ## write rust-project.json, for an editor (KDIR)
	+@tools/rust-analyzer

run: ## run a service manager, a service and a client in a QEMU guest
	@tests/clients/demo $(ARGS)

test: ## run the test suites
	@tests/run $(ARGS)

test-ports: ## test Debian's kernel, the package, containers, arm64, Linux 7.2 and more
	@tests/ports/run $(ARGS)

lint: ## run the formatters' checks and the linters
	@tools/lint $(ARGS)

bench: ## measure this driver against the C driver
	@tests/bench/run $(ARGS)

simulate: ## run the core on the host, under a seeded scheduler with injected faults
	@tests/simulator/run $(ARGS)

fuzz: ## compare this driver with the C driver on random scenarios
	@tests/differential/fuzz $(ARGS)

fuzz-parsers: ## fuzz the command and object parsers on the host
	@tests/host/fuzz $(ARGS)

clean: ## remove what was built here; cached kernels stay
	rm -rf build rust_binder.ko binder_linux.ko rust-project.json

help: ## print this list
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-19s%s\n", $$1, $$2 }' Makefile
	@echo
	@echo "ARGS goes to the script behind a target, as in: make fuzz ARGS=--help"
