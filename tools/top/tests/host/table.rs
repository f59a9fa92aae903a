// SPDX-License-Identifier: GPL-2.0

//! The live table's screen and keys.

use binder_top::analysis::Analysis;
use binder_top::options::Options;
use binder_top::report::{RateWindow, Report};
use binder_top::ui::screen::draw_screen;
use binder_top::ui::state::{Action, State};
use clap::Parser;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use ratatui::Terminal;

use crate::generator::*;
use crate::outputs::{create_hostile_workload, create_workload, ESCAPED_NAME};

const HEADER_LINE: usize = 2;

struct Table {
    analysis: Analysis,
    state: State,
}

impl Table {
    fn new(mut generator: Generator) -> Self {
        let view = Options::parse_from(["binder-top"]).get_view();
        Self {
            analysis: generator.replay_analysis(),
            state: State::new(view, true),
        }
    }

    fn press_key(&mut self, key: KeyCode) -> Action {
        self.state.handle_event(&Event::Key(key.into()))
    }

    fn type_text(&mut self, text: &str) {
        for character in text.chars() {
            self.press_key(KeyCode::Char(character));
        }
    }

    fn draw_lines(&mut self, width: u16, height: u16) -> Vec<String> {
        let report = Report::new(&self.analysis, &self.state.view, RateWindow::WholeDuration);
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        let frame = terminal
            .draw(|frame| draw_screen(frame, &report, &mut self.state))
            .unwrap();
        let get_line = |y| (0..width).map(|x| frame.buffer[(x, y)].symbol()).collect();
        (0..height).map(get_line).collect()
    }

    /// Returns the first word of each row, on a screen without details.
    fn draw_first_column(&mut self) -> Vec<String> {
        let lines = self.draw_lines(160, 10);
        let rows = &lines[HEADER_LINE + 1..9];
        rows.iter()
            .filter_map(|line| line.split_whitespace().next().map(String::from))
            .collect()
    }
}

#[test]
fn keys_sort_and_reverse() {
    let mut table = Table::new(create_workload());
    assert_eq!(
        table.draw_first_column(),
        [
            "client[100]",
            "server[200]",
            "launcher[300]",
            "launcher[300]"
        ]
    );
    table.type_text("<");
    assert_eq!(
        table.draw_first_column(),
        [
            "client[100]",
            "launcher[300]",
            "launcher[300]",
            "server[200]"
        ]
    );
    table.type_text(">>r");
    assert_eq!(
        table.draw_first_column(),
        [
            "server[200]",
            "launcher[300]",
            "launcher[300]",
            "client[100]"
        ]
    );
    assert!(table.draw_lines(80, 24)[1].starts_with("group: call  sort: caller reversed"));
}

#[test]
fn key_cycles_through_groupings() {
    let mut table = Table::new(create_workload());
    let expected_columns: [&[&str]; 4] = [
        &["server[200]", "client[100]", "server[200]"],
        &["client[100]", "server[200]", "launcher[300]"],
        &["server[200]", "client[100]"],
        &["lxc:waydroid", "host"],
    ];
    for expected in expected_columns {
        table.type_text("g");
        assert_eq!(table.draw_first_column(), expected);
    }
}

#[test]
fn filter_is_edited_kept_and_cleared() {
    let mut table = Table::new(create_workload());
    table.type_text("/launcher");
    assert_eq!(table.press_key(KeyCode::Char('q')), Action::Rebuild);
    assert!(table.draw_lines(80, 24)[HEADER_LINE + 1].starts_with("no calls match the filter"));
    table.press_key(KeyCode::Backspace);
    table.press_key(KeyCode::Enter);
    assert_eq!(
        table.draw_first_column(),
        ["launcher[300]", "launcher[300]"]
    );
    table.press_key(KeyCode::Esc);
    assert_eq!(table.draw_first_column().len(), 4);
    assert_eq!(table.press_key(KeyCode::Char('q')), Action::Quit);
    let interrupt = Event::Key(KeyEvent::new(KeyCode::Char('c'), KeyModifiers::CONTROL));
    assert_eq!(table.state.handle_event(&interrupt), Action::Quit);
}

#[test]
fn selection_scrolls_and_shows_details() {
    let mut generator = Generator::new();
    generator.define_service(NODE, "camera", "example.ICamera");
    (1..=100).for_each(|code| generator.make_call(CLIENT, code, 10, u64::from(code) * 10));
    let mut table = Table::new(generator);
    for (key, expected_code) in [
        (KeyCode::Down, "0x63"),
        (KeyCode::PageDown, "0x56"),
        (KeyCode::End, "0x1"),
    ] {
        table.press_key(key);
        let screen = table.draw_lines(80, 24).join("\n");
        assert!(
            screen.contains(&format!(
                "camera, example.ICamera, code {expected_code}, node 7"
            )),
            "{screen}"
        );
        assert!(
            screen.contains(&format!(" camera  {expected_code} ")),
            "{screen}"
        );
        assert!(
            screen.contains("server, pid 200, uid 2000, in lxc:waydroid"),
            "{screen}"
        );
    }
}

#[test]
fn rate_is_of_last_interval_and_reset_zeroes_counts() {
    let Table {
        mut analysis,
        state,
    } = Table::new(create_workload());
    let get_rates = |analysis: &Analysis| {
        let report = Report::new(analysis, &state.view, RateWindow::LastInterval);
        report.rows.iter().map(|row| row.rate).collect::<Vec<_>>()
    };
    analysis.end_interval();
    assert_eq!(get_rates(&analysis), [1.0, 0.5, 1.5, 2.0]);
    analysis.advance(4_000_000_000, 5);
    analysis.end_interval();
    assert_eq!(get_rates(&analysis), [0.0; 4]);
    analysis.reset();
    assert_eq!(
        (get_rates(&analysis).len(), analysis.get_lost_event_count()),
        (0, 0)
    );
}

#[test]
fn narrow_screen_keeps_sort_column_and_any_size_draws() {
    let mut table = Table::new(create_workload());
    let header = table.draw_lines(80, 24).remove(HEADER_LINE);
    assert!(
        header.contains("S-P99") && header.contains("TIME") && !header.contains("Q-P50"),
        "{header}"
    );
    table.type_text("<<<<<");
    assert!(table.draw_lines(80, 24)[HEADER_LINE].contains("Q-P50"));
    for (width, height) in [(0, 0), (1, 1), (5, 4), (20, 16), (500, 3)] {
        assert_eq!(table.draw_lines(width, height).len(), usize::from(height));
    }
}

#[test]
fn hostile_names_stay_text_on_screen() {
    let screen = Table::new(create_hostile_workload())
        .draw_lines(250, 24)
        .concat();
    // Four cells of the table, and two in each of three lines of details.
    assert_eq!(screen.matches(ESCAPED_NAME).count(), 10, "{screen}");
    assert!(!screen.contains(char::is_control));
}
