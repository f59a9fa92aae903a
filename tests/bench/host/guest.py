# SPDX-License-Identifier: GPL-2.0
"""Builds the guest's programs and runs them."""

import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from .catalog import AIDL, THROUGHPUT
from .operations import parse_workload

ROOT = Path(__file__).resolve().parents[3]
OUT = ROOT / "build/bench"
PROGRAM = ROOT / "build/tests/x86_64/bench"
DRIVERS = {"c": "C", "rust": "Rust"}
# The Rust driver of the kernel's own tree. It is only run, never profiled or traced.
UPSTREAM = "upstream"
ALL_DRIVERS = {"c": "C", UPSTREAM: UPSTREAM, "rust": "Rust"}
KERNELS = ["release", "android", "stock"]
AIDL_CALLS = 2000

# A workload's name, a metric's name, and its value.
Metric = tuple[str, str, float]
Arguments = Sequence[str | Path]


@dataclass
class GuestConfig:
    kernel: str = "release"
    # Whether SELinux enforces a policy, and each process has a cgroup of its own.
    confined: bool = False

    @property
    def name(self) -> str:
        return self.kernel + "-confined" * self.confined


# A run sets this once, before it builds or boots anything.
CONFIG = GuestConfig()


def log_message(message: str) -> None:
    print(f"bench: {message}", file=sys.stderr)


def get_output(command: Arguments, stdin: str = "") -> str:
    """Returns a command's stdout. On failure, exits; the command has printed its own error."""
    done = subprocess.run(
        command, input=stdin, stdout=subprocess.PIPE, text=True, check=False
    )
    if done.returncode:
        sys.exit(f"bench: {Path(command[0]).name} failed with status {done.returncode}")
    return done.stdout


@cache
def build_target(target: str) -> Path:
    """Builds a target of qemu/build, and returns its path."""
    return Path(
        get_output([ROOT / "qemu/build", "--kernel", CONFIG.kernel, target]).strip()
    )


@cache
def build_programs() -> None:
    get_output(["make", "-s", "-C", ROOT / "tests/bench", "TARGET=x86_64"])


def get_emulator_version(cpus: int) -> str:
    """Several CPUs may get a newer QEMU than the host's."""
    get_output([ROOT / "qemu/build", "packages", "qemu-system-x86"])
    emulator = build_target("emulator") if cpus > 1 else "qemu-system-x86_64"
    return str(re.findall(r"version (\S+)", get_output([emulator, "--version"]))[0])


def plugin(cpus: int) -> Path:
    """A plugin must declare an interface version that QEMU supports. QEMU 9 dropped version 1."""
    is_old = int(get_emulator_version(cpus).split(".")[0]) < 9
    return PROGRAM.with_name(f"bench-plugin-{1 if is_old else 2}.so")


def get_program_options(suite: str, *names: str) -> Arguments:
    directory = Path(get_output([ROOT / "tests" / suite / "programs"]).strip())
    return [word for name in names for word in ("--add", directory / name)]


def boot(driver: str, options: Arguments, commands: list[str]) -> str:
    """Runs shell commands in a new guest, and returns their output."""
    build_programs()
    # With ASLR, some boots need more page tables, each of which adds 2% to a fork.
    script = ["echo 0 >/proc/sys/kernel/randomize_va_space"]
    if CONFIG.confined:
        policy = PROGRAM.with_name("selinux")
        make: Arguments = ["make", "-s", "-C", ROOT / "tests/selinux", "TARGET=x86_64"]
        get_output([*make, policy / "etc/policy"])
        options = [*options, "--overlay", policy]
        script += [
            "mount -t selinuxfs selinuxfs /sys/fs/selinux",
            "dd if=/etc/policy of=/sys/fs/selinux/load bs=1M status=none",
        ]
    # A security module's hooks cost both drivers the same, and would dilute their ratio.
    lsm = "selinux" if CONFIG.confined else "none"
    run: Arguments = [ROOT / "qemu/run", "--kernel", CONFIG.kernel, "--driver", driver]
    run = [*run, "--lsm", lsm, "--timeout", "1800", "--add", PROGRAM, *options]
    return get_output([*run, "--", "sh", "-ec", "\n".join(script + commands)])


def bench(meter: str, workloads: list[str]) -> str:
    """The command that prints one meter's metrics for workloads of the guest's program."""
    return shlex.join(["bench", *["confined"] * CONFIG.confined, meter, *workloads])


def run_meter(driver: str, options: Arguments, meter: str, workloads: list[str]) -> str:
    """The external programs, aidl and throughput, time themselves and report only the mean."""
    metric = "instructions" if meter == "instructions" else "mean"
    internal_workloads = [
        name for name in workloads if name not in (AIDL.name, THROUGHPUT.name)
    ]
    # Operations get their own guest, so that their counts do not depend on the other workloads.
    operations = [name for name in internal_workloads if parse_workload(name)]
    others = [name for name in internal_workloads if name not in operations]
    output = "".join(
        boot(driver, options, [bench(meter, names)])
        for names in (others, operations)
        if names
    )
    if AIDL.name in workloads:
        programs = get_program_options(
            "clients", "rsb_hub", "aidl-service", "aidl-bench"
        )
        mean = boot(driver, [*options, *programs], [f"aidl-bench {AIDL_CALLS}"])
        output += f"{AIDL.name} {metric} {float(mean)}\n"
    if THROUGHPUT.name in workloads:
        output += f"{THROUGHPUT.name} {metric} {measure_throughput(driver, options)}\n"
    return output


def measure_throughput(driver: str, options: Arguments) -> float:
    """Nanoseconds per call. servicemanager needs contexts, so SELinux is on, without a policy."""
    programs = get_program_options(
        "aosp", "servicemanager", "service", "binderThroughputTest"
    )
    commands = [
        "servicemanager >/dev/null 2>&1 &",
        "service check manager 2>/dev/null",
        "binderThroughputTest -w 2 -i 2000",
    ]
    output = boot(driver, [*options, *programs, "--lsm", "selinux"], commands)
    return 1e9 / float(re.findall(r"iterations per sec: (\S+)", output)[0])


def parse_metrics(output: str) -> list[Metric]:
    lines = map(str.split, output.splitlines())
    return [(workload, metric, float(value)) for workload, metric, value in lines]
