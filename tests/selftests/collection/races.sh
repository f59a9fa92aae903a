#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Parcels that change while they are sent, and the stress tests, which last STRESS_SECONDS each.
exec "$(dirname "$0")/binder-sandbox" binder-races "$@"
