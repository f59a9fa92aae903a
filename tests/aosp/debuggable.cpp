// SPDX-License-Identifier: GPL-2.0
// binderLibTest skips the tests that pass a socket to a service unless the device is debuggable.
// Off Android, each process has properties of its own.
#include <android-base/properties.h>

static const bool debuggable = android::base::SetProperty("ro.debuggable", "1");
