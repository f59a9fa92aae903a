// SPDX-License-Identifier: GPL-2.0

//! The call graph in Graphviz's DOT: a vertex for each process, a cluster for each container, and an
//! edge for each row.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::columns::{
    format_caller, format_method_code, format_name, format_service, format_target, Column,
};
use crate::analysis::tasks::ProcessLabel;
use crate::report::{Report, Row};

const MAX_EXTRA_PEN_WIDTH: f64 = 4.0;

/// A process and its text. Without a process, the text is a placeholder.
type Vertex<'a> = (Option<&'a ProcessLabel>, String);

/// Quotes printable lines as one label. Graphviz expands `&` entities and `\` escapes there.
fn quote_label(lines: &[String]) -> String {
    let escape_line = |line: &String| {
        line.replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;")
    };
    format!(
        "\"{}\"",
        lines
            .iter()
            .map(escape_line)
            .collect::<Vec<_>>()
            .join("\\n")
    )
}

fn get_endpoints(row: &Row) -> [Vertex<'_>; 2] {
    let identity = &row.identity;
    [
        (identity.caller.as_ref(), format_caller(identity)),
        (identity.target.as_ref(), format_target(identity)),
    ]
}

fn format_edge_label(row: &Row) -> String {
    let identity = &row.identity;
    let mut lines = vec![
        format!(
            "{} {}",
            format_service(identity),
            format_method_code(identity)
        ),
        format!("{} calls", row.statistics.count),
    ];
    if row.get_failed_count() != 0 {
        lines[1] += &format!(", {} failed", row.get_failed_count());
    }
    lines.push(format!("queue p99 {}", Column::QueueP99.format_cell(row)));
    if identity.is_oneway != Some(true) {
        lines.push(format!(
            "service p99 {}",
            Column::ServiceP99.format_cell(row)
        ));
    }
    quote_label(&lines)
}

pub fn write_report(output: &mut dyn Write, report: &Report) -> io::Result<()> {
    let mut vertex_ids = BTreeMap::new();
    for vertex in report.rows.iter().flat_map(get_endpoints) {
        let next_id = vertex_ids.len();
        vertex_ids.entry(vertex).or_insert(next_id);
    }
    let mut clusters = BTreeMap::<_, Vec<_>>::new();
    for ((process, text), id) in &vertex_ids {
        let mut lines = vec![text.clone()];
        lines.extend(
            process
                .and_then(|process| process.uid)
                .map(|uid| format!("uid {uid}")),
        );
        let container = process.and_then(|process| process.container.as_deref());
        clusters
            .entry(container)
            .or_default()
            .push((id, quote_label(&lines)));
    }

    writeln!(
        output,
        "digraph binder {{\n  rankdir=LR;\n  node [shape=box];"
    )?;
    for (index, (container, vertices)) in clusters.into_iter().enumerate() {
        match container {
            Some(_) => {
                let label = quote_label(&[format_name(container)]);
                writeln!(output, "  subgraph cluster_{index} {{\n    label={label};")?;
            }
            None => writeln!(output, "  {{")?,
        }
        for (id, label) in vertices {
            writeln!(output, "    p{id} [label={label}];")?;
        }
        writeln!(output, "  }}")?;
    }
    let max_total_ns = report.rows.iter().map(Row::get_total_ns).fold(1, u64::max);
    for row in &report.rows {
        let [caller, target] = get_endpoints(row).map(|vertex| vertex_ids[&vertex]);
        let label = format_edge_label(row);
        let width = 1.0 + MAX_EXTRA_PEN_WIDTH * row.get_total_ns() as f64 / max_total_ns as f64;
        let style = if row.identity.is_oneway == Some(true) {
            "dashed"
        } else {
            "solid"
        };
        let color = if row.get_failed_count() == 0 {
            "black"
        } else {
            "red"
        };
        writeln!(
            output,
            "  p{caller} -> p{target} [label={label}, penwidth={width:.1}, style={style}, color={color}];"
        )?;
    }
    writeln!(output, "}}")
}
