// SPDX-License-Identifier: GPL-2.0

//! Formats quantities in a few characters.

/// Formats `value` with three significant digits, in the largest unit that keeps it at least 1.
fn format_scaled(value: f64, units: &[(f64, &str)]) -> String {
    // The margin keeps 999.6 from becoming "1000".
    let &(scale, suffix) = units
        .iter()
        .rfind(|(scale, _)| value >= scale * 0.9995)
        .unwrap_or(&units[0]);
    let scaled = value / scale;
    let precision = usize::from(scaled < 99.95) + usize::from(scaled < 9.995);
    format!("{scaled:.precision$}{suffix}")
}

pub fn format_duration(duration_ns: u64) -> String {
    let units = [(1e3, "us"), (1e6, "ms"), (1e9, "s"), (3600e9, "h")];
    format_scaled(duration_ns as f64, &units)
}

pub fn format_count(count: u64) -> String {
    if count < 100_000 {
        return count.to_string();
    }
    format_scaled(
        count as f64,
        &[(1e3, "k"), (1e6, "M"), (1e9, "G"), (1e12, "T")],
    )
}

pub fn format_rate(rate: f64) -> String {
    if rate < 99.95 {
        format!("{rate:.1}")
    } else {
        format_count(rate.round() as u64)
    }
}

/// The units are powers of 1,000.
pub fn format_bytes(size: u64) -> String {
    if size < 1000 {
        return format!("{size}B");
    }
    format_scaled(
        size as f64,
        &[(1e3, "kB"), (1e6, "MB"), (1e9, "GB"), (1e12, "TB")],
    )
}
