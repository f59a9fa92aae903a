// SPDX-License-Identifier: GPL-2.0

//! The table as plain text, with every column.

use std::io::{self, Write};

use ratatui::text::Span;

use super::columns::{format_summary, Column};
use crate::report::Report;

pub fn write_report(output: &mut dyn Write, report: &Report) -> io::Result<()> {
    let columns = Column::list_columns(report.grouping);
    let mut lines: Vec<Vec<_>> = vec![columns
        .iter()
        .map(|column| column.get_title().into())
        .collect()];
    for row in &report.rows {
        lines.push(
            columns
                .iter()
                .map(|column| column.format_cell(row))
                .collect(),
        );
    }
    let get_width = |cell: &String| Span::raw(cell).width();
    let widths: Vec<_> = (0..columns.len())
        .map(|index| {
            lines
                .iter()
                .map(|cells| get_width(&cells[index]))
                .max()
                .unwrap_or(0)
        })
        .collect();

    writeln!(output, "{}", format_summary(report))?;
    for cells in &lines {
        let pad_cell = |((cell, column), width): ((&String, &Column), &usize)| {
            let padding = " ".repeat(width - get_width(cell));
            if column.is_numeric() {
                padding + cell
            } else {
                format!("{cell}{padding}")
            }
        };
        let padded: Vec<_> = cells
            .iter()
            .zip(&columns)
            .zip(&widths)
            .map(pad_cell)
            .collect();
        writeln!(output, "{}", padded.join("  "))?;
    }
    Ok(())
}
