#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# A service manager, a service and clients, all built with rsbinder.
if [ ! -e "$(dirname "$0")/aidl-test" ]; then
	echo "KTAP version 1"
	echo "1..0 # SKIP the Rust programs were not built; build with CARGO=cargo"
	exit 4
fi
exec "$(dirname "$0")/binder-sandbox" aidl-test "$@"
