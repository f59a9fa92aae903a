/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Precompiled, and put before every file. That saves most of the build's time, and supplies the
 * headers that AOSP's files get only by way of Android's own C library.
 */
#include <algorithm>
#include <array>
#include <atomic>
#include <bitset>
#include <chrono>
#include <climits>
#include <condition_variable>
#include <cstdint>
#include <cstring>
#include <fstream>
#include <functional>
#include <iostream>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <sstream>
#include <string>
#include <thread>
#include <unordered_map>
#include <variant>
#include <vector>

#include <signal.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/user.h>
#include <sys/wait.h>
