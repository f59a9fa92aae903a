# SPDX-License-Identifier: GPL-2.0
"""One function for each kind of measurement, which boots the guests that it needs."""

import os
import re
from pathlib import Path

from . import guest, traces
from .catalog import AIDL, CALLS, COLD, CONTENDED, MANY_APPS, PINNED, THROUGHPUT
from .counts import take_profiles
from .results import Results


def filter_calls(workloads: list[str]) -> list[str]:
    """Omits the workloads that cover no other code path, and would dominate the run time."""
    calls = {call.name for call in CALLS} - {
        "new-ref-next",
        MANY_APPS.name,
        THROUGHPUT.name,
    }
    return [name for name in workloads if name in calls]


def add_metrics(
    results: Results, driver: str, option: str, meter: str, names: list[str]
) -> None:
    output = guest.run_meter(driver, option.split(), meter, names)
    results.add(driver, guest.parse_metrics(output))


def count_instructions(results: Results, driver: str, workloads: list[str]) -> None:
    name = guest.ALL_DRIVERS[driver]
    guest.log_message(f"counting instructions on the {name} driver")
    add_metrics(results, driver, "--icount", "instructions", workloads)


def count_costs(results: Results, driver: str, workloads: list[str]) -> None:
    """Counts allocations, locks and atomics. The AIDL program has no meter for these."""
    calls = [name for name in filter_calls(workloads) if name != AIDL.name]
    if not calls:
        return
    guest.log_message(
        f"counting allocations, locks and atomics on the {guest.DRIVERS[driver]} driver"
    )
    add_metrics(results, driver, "--icount", "allocations", calls)
    for profile in take_profiles(driver, calls):
        name = profile.workload
        results.add(
            driver, [(name, "locks", profile.locks), (name, "atomics", profile.atomics)]
        )


def count_hardware_costs(results: Results, driver: str) -> None:
    """Counts cache lines, lock hold times and lines that are shared between CPUs."""
    guest.log_message(f"tracing calls on the {guest.DRIVERS[driver]} driver")
    cold = [call.name for call in COLD]
    for trace in traces.take_traces(driver, cold + [call.name for call in CONTENDED]):
        name = trace.profile.workload
        count = (
            traces.count_touched_lines if name in cold else traces.measure_busiest_lock
        )
        results.add(driver, [(name, *metric) for metric in count(trace).items()])
    for trace in traces.take_traces(driver, [call.name for call in PINNED], cpus=2):
        shared = traces.count_shared_lines(trace)
        results.add(driver, [(trace.profile.workload, "shared", shared)])


def measure_wall_time(
    results: Results, drivers: list[str], workloads: list[str], rounds: int
) -> None:
    """Alternates the drivers' order, so that drift in the host's speed biases neither."""
    calls = filter_calls(workloads)
    if not calls:
        return
    for index in range(rounds):
        guest.log_message(f"timing on two CPUs, round {index + 1} of {rounds}")
        for driver in reversed(drivers) if index % 2 else drivers:
            add_metrics(results, driver, "--cpus 2", "latency", calls)
    # Unlike a guest that counts, this one uses KVM where that works.
    cpu = parse_cpu_model(guest.boot(drivers[0], [], ["cat /proc/cpuinfo"]))
    results.setup["timed runs"] = f"{rounds} for each driver, on 2 of {cpu}"
    results.setup["host's load average after them"] = f"{os.getloadavg()[0]:.1f}"


def find_first_match(pattern: str, text: str) -> str:
    match = re.search(pattern, text, re.MULTILINE)
    return match[1] if match else "unknown"


def parse_cpu_model(cpuinfo: str) -> str:
    return find_first_match(r"^model name\s*: (.*)", cpuinfo)


def describe_setup() -> dict[str, str]:
    release = (
        (guest.build_target("kernel") / "include/config/kernel.release")
        .read_text()
        .strip()
    )
    counting, format_timing = (
        guest.get_emulator_version(1),
        guest.get_emulator_version(2),
    )
    cpu = parse_cpu_model(Path("/proc/cpuinfo").read_text())
    return {
        "guest": f"Linux {release}, x86_64, {guest.CONFIG.kernel} configuration",
        "emulator": f"QEMU {counting} for counts, and {format_timing} for timed runs",
        "host": f"{cpu}, {os.cpu_count()} CPUs",
    }
