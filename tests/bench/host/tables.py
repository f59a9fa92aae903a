# SPDX-License-Identifier: GPL-2.0
"""Formats results as tables, and checks them against the targets."""

from . import catalog, guest, operation_targets, operations
from .catalog import BASELINES, CALLS, Call, Growth
from .guest import ALL_DRIVERS, DRIVERS, UPSTREAM
from .layout import Table, format_number
from .results import Results, ratio

# Equal costs can differ by this much: timer ticks take locks, and slabs come in whole pages.
LOCKS_TOLERANCE = 1.005
BYTES_TOLERANCE = 1.02
# Allocations per operation that the table shows as 0.0.
NO_ALLOCATIONS = 0.05


def is_at_most(value: float | None, limit: float | None) -> bool | None:
    return None if value is None or limit is None else value <= limit


def all_of(*statuses: bool | None) -> bool | None:
    known = [status for status in statuses if status is not None]
    return all(known) if known else None


def list_measured(results: Results, metric: str) -> list[Call]:
    return [call for call in CALLS if results.has(call.name, metric)]


def check_upstream(table: Table, results: Results, workload: str, metric: str) -> str:
    upstream, rust = (results.value(d, workload, metric) for d in (UPSTREAM, "rust"))
    met = None if upstream is None or rust is None else rust < upstream
    return table.check_target("< upstream", met)


def format_count(results: Results, driver: str, workload: str) -> str:
    """Marks the count of a driver that ignored the flag or the priority that the row is about."""
    count = format_number(results.value(driver, workload, "instructions"))
    return f"{count} (ignored)" if results.value(driver, workload, "ignored") else count


def format_instructions(results: Results) -> Table:
    columns = [*ALL_DRIVERS.values(), "Rust / C", "Rust / upstream"]
    table = Table(
        "Instructions per operation", ["workload", "", *columns, "target", "target"], 2
    )
    for call in list_measured(results, "instructions"):
        c, rust = results.pair(call.name, "instructions")
        share = ratio(rust, c)
        status = ""
        if guest.CONFIG.name == "release":
            status = table.check_target(
                format_number(call.target, 2), is_at_most(share, call.target)
            )
        elif guest.CONFIG.name == "stock" and call.name == "call":
            socket = results.value("rust", "socket", "instructions")
            status = table.check_target("≤ socket", is_at_most(rust, socket))
        upstream = results.value(UPSTREAM, call.name, "instructions")
        table.rows.append(
            [
                call.name,
                call.title,
                *(format_count(results, driver, call.name) for driver in ALL_DRIVERS),
                format_number(share, 3),
                format_number(ratio(rust, upstream), 3),
                status,
                ""
                if call in BASELINES
                else check_upstream(table, results, call.name, "instructions"),
            ]
        )
    return table


def format_costs(results: Results) -> Table:
    metrics = ["allocations", "locks", "atomics"]
    columns = [
        f"{metric}, {driver}" for metric in metrics for driver in DRIVERS.values()
    ]
    title = "Heap allocations, lock acquisitions and atomic instructions per operation"
    table = Table(title, ["workload", *columns, "no allocation", "locks and atomics"])
    for call in list_measured(results, "locks"):
        pairs = [results.pair(call.name, metric) for metric in metrics]
        no_allocation = is_at_most(pairs[0][1], NO_ALLOCATIONS if call.warm else None)
        no_more = all_of(
            *(is_at_most(ratio(rust, c), LOCKS_TOLERANCE) for c, rust in pairs[1:])
        )
        statuses = ["", ""]
        if call not in BASELINES:
            statuses = [
                table.check_target("0", no_allocation),
                table.check_target("≤ C", no_more),
            ]
        table.rows.append(
            [
                call.name,
                *(format_number(v, 1) for pair in pairs for v in pair),
                *statuses,
            ]
        )
    return table


def is_below_c(results: Results, workload: str, metric: str) -> bool | None:
    c, rust = results.pair(workload, metric)
    return None if c is None or rust is None else rust < c


def format_cache_lines(results: Results) -> Table:
    metrics = ["driver-code", "driver-data", "kernel-code", "kernel-data"]
    columns = [
        f"{metric.replace('-', ' ')}, {driver}"
        for metric in metrics
        for driver in DRIVERS.values()
    ]
    table = Table("Cache lines that a call touches", ["workload", *columns, "target"])
    for call in list_measured(results, metrics[0]):
        counts = (
            count for metric in metrics for count in results.pair(call.name, metric)
        )
        # Only the whole kernel's counts compare: the C driver's own omit its allocator and its locks.
        met = all_of(*(is_below_c(results, call.name, kind) for kind in metrics[2:]))
        status = table.check_target("kernel < C", met if call.name == "call" else None)
        table.rows.append([call.name, *map(format_number, counts), status])
    return table


def format_contention(results: Results) -> Table:
    columns = ["under the lock", "times taken"]
    title = "A call's instructions under the server's busiest lock"
    table = Table(title, ["workload", "driver", *columns, "target"], 2)
    for call in catalog.CONTENDED:
        for driver, name in DRIVERS.items():
            held, taken = (
                results.value(driver, call.name, metric) for metric in ("held", "taken")
            )
            if held and taken:
                met = (
                    is_below_c(results, call.name, "held") if driver == "rust" else None
                )
                cells = [format_number(held), format_number(taken, 1)]
                table.rows.append(
                    [call.title, name, *cells, table.check_target("< C", met)]
                )
    return table


def format_shared_lines(results: Results) -> Table:
    title = "Cache lines that the driver writes for unrelated calls"
    table = Table(title, ["workload", "C", "Rust", "target"])
    for call in catalog.PINNED:
        if results.has(call.name, "shared"):
            c, rust = results.pair(call.name, "shared")
            status = table.check_target("0", is_at_most(rust, call.target))
            table.rows.append(
                [call.title, format_number(c), format_number(rust), status]
            )
    return table


def format_microseconds(
    results: Results, driver: str, workload: str, metric: str
) -> str:
    value = results.value(driver, workload, metric)
    quartiles = results.quartiles(driver, workload, metric)
    if value is None or quartiles is None:
        return ""
    return f"{value / 1000:,.0f} ±{(quartiles[1] - quartiles[0]) / 2 / value:.0%}"


def is_not_slower(results: Results, workload: str, metric: str) -> bool | None:
    """rust_binder is slower only if its interquartile range lies entirely above C's."""
    c, rust = (results.quartiles(driver, workload, metric) for driver in DRIVERS)
    return rust[0] <= c[1] if c and rust else None


def format_timing(table: Table, results: Results, call: Call, metric: str) -> list[str]:
    c, rust = results.pair(call.name, metric)
    met = None if call in BASELINES else is_not_slower(results, call.name, metric)
    cells = [
        format_microseconds(results, driver, call.name, metric) for driver in DRIVERS
    ]
    return [*cells, format_number(ratio(rust, c), 2), table.check_target("≤ C", met)]


def format_wall_time(results: Results) -> Table:
    columns = ["workload"]
    for metric in ("median", "p99"):
        columns += [f"{metric}, C", f"{metric}, Rust", "Rust / C", "target"]
    table = Table("Microseconds per operation on two CPUs", columns)
    for call in CALLS:
        typical = "mean" if call == catalog.AIDL else "median"
        if results.has(call.name, typical):
            row = [call.name if typical == "median" else f"{call.name} (mean)"]
            row += format_timing(table, results, call, typical)
            table.rows.append(row + format_timing(table, results, call, "p99"))
    return table


def check_growth(
    table: Table, results: Results, row: Growth, cost_ratio: float | None
) -> str:
    if row.max_ratio:
        return table.check_target(
            format_number(row.max_ratio, 2), is_at_most(cost_ratio, row.max_ratio)
        )
    pairs = (results.pair(name, "instructions") for name in row.workloads)
    met = all_of(*(is_at_most(ratio(rust, c), row.max_c_ratio) for c, rust in pairs))
    factor = "" if row.max_c_ratio == 1 else f"{row.max_c_ratio} × "
    return table.check_target(f"≤ {factor}C", met)


def format_scaling(results: Results, title: str, rows: list[Growth]) -> Table:
    columns = [
        f"{driver}, {kind}"
        for driver in DRIVERS.values()
        for kind in ("small", "large", "ratio")
    ]
    table = Table(title, ["workload", "", "sizes", *columns, "target"], 3)
    for row in rows:
        if not any(results.has(name, "instructions") for name in row.workloads):
            continue
        cells, ratios = [row.name, row.title, f"{row.small}, {row.large}"], {}
        for driver in DRIVERS:
            small_cost, large_cost = (
                results.value(driver, name, "instructions") for name in row.workloads
            )
            ratios[driver] = ratio(large_cost, small_cost)
            cells += [
                format_number(small_cost),
                format_number(large_cost),
                format_number(ratios[driver], 2),
            ]
        table.rows.append([*cells, check_growth(table, results, row, ratios["rust"])])
    return table


def format_growth(results: Results) -> Table:
    title = "Instructions per operation as a process grows"
    return format_scaling(results, title, catalog.GROWTH)


def format_busy(results: Results) -> Table:
    title = "Instructions per operation in a busy system"
    return format_scaling(results, title, catalog.BUSY)


def format_operations(results: Results) -> Table:
    """Sorted by the ratio to the C driver, with the highest first."""
    columns = ["workload", "", "C", "Rust", "Rust / C", "target"]
    table = Table("Instructions for each single operation", columns, 2)
    measured = {name: None for metrics in results.metrics.values() for name in metrics}
    rows = []
    for name in measured:
        if parsed := operations.parse_workload(name):
            c, rust = results.pair(name, "instructions")
            share = ratio(rust, c)
            target = operation_targets.get_max_ratio(name)
            status = table.check_target(
                format_number(target, 2), is_at_most(share, target)
            )
            cells = [format_number(c), format_number(rust), format_number(share, 3)]
            rows.append((share or 0, [name, parsed[0].title, *cells, status]))
    table.rows = [cells for _, cells in sorted(rows, key=lambda row: -row[0])]
    return table


def format_milliseconds(nanoseconds: float | None) -> str:
    return format_number(ratio(nanoseconds, 1e6), 2)


def format_interference(results: Results) -> Table:
    metrics = ["median", "worst"]
    columns = [
        f"{metric}, {driver}" for metric in metrics for driver in ALL_DRIVERS.values()
    ]
    title = "Milliseconds that one app waits because of another"
    table = Table(title, ["workload", "", *columns, "target", "target"], 2)
    for row in catalog.INTERFERENCE:
        if results.has(row.name, "caller-worst"):
            c, rust = results.pair(row.name, "caller-worst")
            met = is_at_most(
                rust, row.max_latency_ms * 1e6 if row.max_latency_ms else c
            )
            status = table.check_target(format_number(row.max_latency_ms) or "≤ C", met)
            cells = (
                format_milliseconds(results.value(driver, row.name, f"caller-{metric}"))
                for metric in metrics
                for driver in ALL_DRIVERS
            )
            # On every driver, the worst case of most rows is one time slice of the busy task in
            # some runs, and not in others.
            upstream_status = check_upstream(table, results, row.name, "caller-median")
            table.rows.append([row.name, row.title, *cells, status, upstream_status])
    return table


def format_overload(results: Results) -> Table:
    metrics = ["median", "p99", "p99.9"]
    columns = ["caller", "driver", *metrics, "failures", "target", "target"]
    table = Table("Milliseconds for a call on a busy phone", columns, 2)
    for caller in ("foreground", "real-time"):
        c, rust = results.pair(catalog.OVERLOAD, f"{caller}-p99")
        for driver, name in ALL_DRIVERS.items():
            *times, failures = (
                results.value(driver, catalog.OVERLOAD, f"{caller}-{metric}")
                for metric in [*metrics, "failures"]
            )
            if failures is None:
                continue
            meets_latency_target = is_at_most(rust, ratio(c, catalog.OVERLOAD_TARGET))
            met = (
                all_of(meets_latency_target, failures == 0)
                if driver == "rust"
                else None
            )
            status = table.check_target(
                f"p99 ≤ C / {catalog.OVERLOAD_TARGET}, no failure", met
            )
            cells = [*map(format_milliseconds, times), format_number(failures)]
            upstream_status = (
                check_upstream(table, results, catalog.OVERLOAD, f"{caller}-p99")
                if driver == "rust"
                else ""
            )
            table.rows.append([caller, name, *cells, status, upstream_status])
    return table


def format_stalls(results: Results) -> Table:
    title = (
        "The longest that a teardown keeps a real-time task waiting, in instructions"
    )
    table = Table(title, ["workload", "C", "Rust", "target"])
    for name in catalog.TEARDOWN.workloads:
        if results.has(name, "stall"):
            c, rust = results.pair(name, "stall")
            status = table.check_target(
                format_number(catalog.STALL_TARGET),
                is_at_most(rust, catalog.STALL_TARGET),
            )
            table.rows.append([name, format_number(c), format_number(rust), status])
    return table


def format_memory(results: Results) -> Table:
    table = Table("Kernel bytes", ["for each", "C", "Rust", "target"])
    for workload, metric, title in [
        ("process-memory", "idle-process", "process, open and mapped"),
        ("process-memory", "active-process", "process that has made calls"),
        ("object-memory", "node", "node"),
        ("object-memory", "ref", "ref"),
    ]:
        if results.has(workload, metric):
            c, rust = results.pair(workload, metric)
            status = table.check_target(
                "≤ C", is_at_most(ratio(rust, c), BYTES_TOLERANCE)
            )
            table.rows.append([title, format_number(c), format_number(rust), status])
    return table


def make_tables(results: Results) -> dict[str, Table]:
    """The tables that have rows, keyed by the names of their markers in the manual."""
    formatters = {
        "instructions": format_instructions,
        "costs": format_costs,
        "cache-lines": format_cache_lines,
        "contention": format_contention,
        "shared-lines": format_shared_lines,
        "wall-time": format_wall_time,
        "growth": format_growth,
        "stalls": format_stalls,
        "busy": format_busy,
        "operations": format_operations,
        "interference": format_interference,
        "overload": format_overload,
        "memory": format_memory,
    }
    tables = {name: formatter(results) for name, formatter in formatters.items()}
    return {name: table for name, table in tables.items() if table.rows}
