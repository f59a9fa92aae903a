// SPDX-License-Identifier: GPL-2.0

//! Draws the screen: a summary, the table, the selected row's details and the keys.

use clap::ValueEnum;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Borders, Paragraph};
use ratatui::Frame;

use super::state::State;
use crate::analysis::histogram::Histogram;
use crate::analysis::tasks::ProcessLabel;
use crate::escape::escape_text;
use crate::output::columns::{
    format_method_code, format_name, format_service, format_summary, Column,
};
use crate::output::units::{format_bytes, format_duration};
use crate::report::{Report, Row};

const NUMBER_WIDTH: usize = 6;
/// Names are truncated to this width before a column is hidden.
const MIN_TEXT_WIDTH: usize = 13;
const DETAILS_HEIGHT: u16 = 7;
const MIN_HEIGHT_FOR_DETAILS: u16 = 16;

/// A narrow terminal hides these columns, in this order, except the one that is sorted by.
const HIDING_ORDER: [Column; 10] = [
    Column::QueueP50,
    Column::Bytes,
    Column::ServiceP50,
    Column::Rate,
    Column::Container,
    Column::ServiceMax,
    Column::Pending,
    Column::Target,
    Column::Failed,
    Column::QueueP99,
];

pub fn draw_screen(frame: &mut Frame, report: &Report, state: &mut State) {
    let warnings = report.list_warnings().join(". ");
    let has_details = frame.area().height >= MIN_HEIGHT_FOR_DETAILS;
    let [summary_area, warning_area, table_area, details_area, keys_area] =
        frame.area().layout(&Layout::vertical([
            Constraint::Length(2),
            Constraint::Length(u16::from(!warnings.is_empty())),
            Constraint::Fill(1),
            Constraint::Length(if has_details { DETAILS_HEIGHT } else { 0 }),
            Constraint::Length(1),
        ]));
    let title = Line::from(vec![
        "binder-top".bold(),
        "  ".into(),
        format_summary(report).into(),
    ]);
    frame.render_widget(
        Paragraph::new(vec![title, format_settings(state)]),
        summary_area,
    );
    frame.render_widget(warnings.yellow(), warning_area);
    draw_table(frame, table_area, report, state);
    let details = report
        .rows
        .get(state.selected_index)
        .map(format_details)
        .unwrap_or_default();
    let border = Block::new()
        .borders(Borders::TOP)
        .border_style(Style::new().dim());
    frame.render_widget(Paragraph::new(details).block(border), details_area);
    frame.render_widget(format_keys(state), keys_area);
}

fn get_value_name(value: impl ValueEnum) -> String {
    value
        .to_possible_value()
        .map(|value| value.get_name().into())
        .unwrap_or_default()
}

fn format_settings(state: &State) -> Line<'static> {
    let view = &state.view;
    let mut spans = vec![
        "group: ".into(),
        get_value_name(view.grouping).cyan(),
        "  sort: ".into(),
        get_value_name(view.sort_column).cyan(),
    ];
    spans.extend(view.is_reversed.then(|| " reversed".cyan()));
    if state.is_editing_filter || !view.filter.is_empty() {
        spans.extend(["  filter: ".into(), escape_text(&view.filter).cyan()]);
    }
    spans.extend(state.is_editing_filter.then(|| " ".reversed()));
    spans.extend(state.is_paused.then(|| "  paused".yellow()));
    spans.into()
}

fn format_keys(state: &State) -> Line<'static> {
    let mut keys = vec![
        ("q", "quit"),
        ("<>", "sort"),
        ("r", "reverse"),
        ("g", "group"),
        ("/", "filter"),
    ];
    if state.is_editing_filter {
        keys = vec![("Enter", "keep the filter"), ("Esc", "clear it")];
    } else if state.is_live {
        keys.extend([("Space", "pause"), ("z", "reset")]);
    }
    keys.into_iter()
        .flat_map(|(key, action)| [key.bold().cyan(), format!(" {action}  ").into()])
        .collect()
}

/// Returns the columns that fit in `total_width`, and their widths. One space follows each.
fn fit_columns(
    report: &Report,
    rows: &[Row],
    sort_column: Column,
    total_width: usize,
) -> Vec<(Column, usize)> {
    let measure_column = |column: Column| {
        let widths = rows
            .iter()
            .map(|row| Span::raw(column.format_cell(row)).width());
        let min_width = if column.is_numeric() {
            NUMBER_WIDTH
        } else {
            column.get_title().len()
        };
        (column, widths.fold(min_width, usize::max))
    };
    let mut columns: Vec<_> = Column::list_columns(report.grouping)
        .into_iter()
        .map(measure_column)
        .collect();
    let is_too_wide = |columns: &[(Column, usize)], max_width: usize| {
        columns
            .iter()
            .map(|&(_, width)| width.min(max_width) + 1)
            .sum::<usize>()
            > total_width + 1
    };
    let first_column = columns[0].0;
    for hidden in HIDING_ORDER {
        if is_too_wide(&columns, MIN_TEXT_WIDTH) && hidden != sort_column && hidden != first_column
        {
            columns.retain(|&(column, _)| column != hidden);
        }
    }
    let max_width = (NUMBER_WIDTH..=total_width).rfind(|&width| !is_too_wide(&columns, width));
    columns
        .into_iter()
        .map(|(column, width)| (column, width.min(max_width.unwrap_or(NUMBER_WIDTH))))
        .collect()
}

/// Pads `text` to `width` cells. Shortens it in the middle, because names often differ at the end.
fn fit_text(text: &str, width: usize, is_right_aligned: bool) -> String {
    let get_width = |text: &str| Span::raw(text).width();
    let mut fitted = text.to_owned();
    let characters: Vec<_> = text.chars().collect();
    let mut kept_count = characters.len().min(width);
    while get_width(&fitted) > width && kept_count > 0 {
        kept_count -= 1;
        let (head, tail) = (
            &characters[..kept_count / 2],
            &characters[characters.len() - kept_count.div_ceil(2)..],
        );
        fitted = head.iter().chain(&['…']).chain(tail).collect();
    }
    let padding = " ".repeat(width.saturating_sub(get_width(&fitted)));
    if is_right_aligned {
        padding + &fitted
    } else {
        fitted + &padding
    }
}

fn get_cell_style(column: Column, row: &Row) -> Style {
    match column {
        Column::Failed if row.get_failed_count() != 0 => Style::new().red().bold(),
        Column::Pending if row.pending_count != 0 => Style::new().yellow(),
        _ => Style::new(),
    }
}

fn draw_table(frame: &mut Frame, area: Rect, report: &Report, state: &mut State) {
    state.page_size = usize::from(area.height).saturating_sub(1).max(1);
    state.selected_index = state
        .selected_index
        .min(report.rows.len().saturating_sub(1));
    state.first_visible_index = (state.first_visible_index)
        .min(report.rows.len().saturating_sub(state.page_size))
        .clamp(
            (state.selected_index + 1).saturating_sub(state.page_size),
            state.selected_index,
        );
    let rows = &report.rows[state.first_visible_index..];
    let rows = &rows[..rows.len().min(state.page_size)];
    let columns = fit_columns(report, rows, state.view.sort_column, area.width.into());

    let format_line = |format_cell: &dyn Fn(Column) -> (String, Style)| -> Line {
        let format_span = |&(column, width): &(Column, usize)| {
            let (text, style) = format_cell(column);
            [
                Span::styled(fit_text(&text, width, column.is_numeric()), style),
                " ".into(),
            ]
        };
        columns.iter().flat_map(format_span).collect()
    };
    let header = format_line(&|column| {
        let is_sorted = column == state.view.sort_column;
        (
            column.get_title().into(),
            if is_sorted {
                Style::new().on_cyan()
            } else {
                Style::new()
            },
        )
    });
    let mut lines = vec![header.black().on_green()];
    for (index, row) in (state.first_visible_index..).zip(rows) {
        let line = format_line(&|column| (column.format_cell(row), get_cell_style(column, row)));
        lines.push(if index == state.selected_index {
            line.reversed()
        } else {
            line
        });
    }
    if rows.is_empty() {
        let text = if state.view.filter.is_empty() {
            "no calls"
        } else {
            "no calls match the filter"
        };
        lines.push(text.dim().into());
    }
    for (line, line_area) in lines.into_iter().zip(area.rows()) {
        frame.render_widget(line, line_area);
    }
}

fn describe_process(process: &ProcessLabel) -> String {
    format!(
        "{}, pid {}, uid {}, in {}",
        format_name(process.name.as_deref()),
        process.pid,
        process.uid.map_or("?".into(), |uid| uid.to_string()),
        format_name(process.container.as_deref()),
    )
}

fn describe_times(histogram: &Histogram) -> Option<String> {
    let [p50, p90, p99, max] =
        [50, 90, 99, 100].map(|percent| histogram.get_percentile(percent).map(format_duration));
    Some(format!(
        "p50 {:<7} p90 {:<7} p99 {:<7} max {}",
        p50?, p90?, p99?, max?
    ))
}

fn describe_calls(row: &Row) -> String {
    let statistics = &row.statistics;
    let mut parts = vec![statistics.count.to_string()];
    let outcomes = row.iter_outcomes(true).chain(row.iter_outcomes(false));
    parts.extend(outcomes.map(|(name, count)| format!("{count} {name}")));
    if let Some(age_ns) = row.oldest_pending_ns {
        parts.push(format!(
            "{} pending for up to {}",
            row.pending_count,
            format_duration(age_ns)
        ));
    }
    parts.push(format!(
        "{} in requests",
        format_bytes(statistics.request_bytes)
    ));
    parts.push(format!(
        "{} in replies",
        format_bytes(statistics.reply_bytes)
    ));
    parts.join(", ")
}

fn format_details(row: &Row) -> Vec<Line<'static>> {
    let identity = &row.identity;
    let method = identity.code.map(|_| {
        let mut parts = vec![format_service(identity)];
        parts.extend(identity.interface.as_deref().map(escape_text));
        parts.push(format!("code {}", format_method_code(identity)));
        parts.extend(
            identity
                .service
                .as_ref()
                .and(identity.node)
                .map(|node| format!("node {node}")),
        );
        parts.join(", ")
    });
    let details = [
        ("caller", identity.caller.as_ref().map(describe_process)),
        ("target", identity.target.as_ref().map(describe_process)),
        ("method", method),
        ("calls", Some(describe_calls(row))),
        ("queue", describe_times(&row.statistics.queue)),
        ("service", describe_times(&row.statistics.service)),
    ];
    let format_detail = |(title, text): (&str, Option<String>)| {
        Some(vec![format!("{title:<9}").bold(), text?.into()].into())
    };
    details.into_iter().filter_map(format_detail).collect()
}
