// SPDX-License-Identifier: GPL-2.0

//! The live table: the terminal, and the loop that refreshes it.

pub mod screen;
pub mod state;

use std::io::{self, stdout};
use std::mem::ManuallyDrop;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ratatui::crossterm::event::{self, Event};
use ratatui::crossterm::{cursor, execute};
use ratatui::DefaultTerminal;

use crate::analysis::Analysis;
use crate::live::{Tracer, POLL_INTERVAL};
use crate::report::{RateWindow, Report, View};
use crate::signals::Signals;
use state::{Action, State};

/// Restores the terminal when dropped. Ratatui's own cleanup panics if the terminal has hung up.
struct Terminal(ManuallyDrop<DefaultTerminal>);

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = ratatui::try_restore();
        let _ = execute!(stdout(), cursor::Show);
    }
}

/// Reads the terminal in a thread, because crossterm does not return after a hangup.
fn spawn_input_thread() -> io::Result<Receiver<Event>> {
    let (sender, receiver) = mpsc::sync_channel(256);
    let forward_events =
        move || while event::read().is_ok_and(|event| sender.send(event).is_ok()) {};
    thread::Builder::new()
        .name("input".into())
        .spawn(forward_events)?;
    Ok(receiver)
}

/// Shows the table until the user quits or a signal comes, and then returns `None`. If the tracer's
/// duration elapses first, returns the last view. Without a tracer, `analysis` is a replay.
pub fn run_table(
    analysis: &mut Analysis,
    mut tracer: Option<&mut Tracer>,
    view: View,
    interval: Duration,
    signals: &Signals,
) -> Result<Option<View>> {
    let terminal = ratatui::try_init().context("cannot use the terminal; try --text")?;
    let mut terminal = Terminal(ManuallyDrop::new(terminal));
    let input = spawn_input_thread()?;
    let mut state = State::new(view, tracer.is_some());
    let rate_window = if state.is_live {
        RateWindow::LastInterval
    } else {
        RateWindow::WholeDuration
    };
    let mut report = Report::new(analysis, &state.view, rate_window);
    let mut last_refresh = Instant::now();
    let mut action = Action::Redraw;
    while !signals.is_pending() {
        if let Some(tracer) = &mut tracer {
            if tracer.poll(analysis)? {
                return Ok(Some(state.view));
            }
            if last_refresh.elapsed() >= interval {
                last_refresh = Instant::now();
                analysis.end_interval();
                if !state.is_paused {
                    action = action.max(Action::Rebuild);
                }
            }
        }
        if action == Action::Reset {
            analysis.reset();
        }
        if action >= Action::Rebuild {
            report = Report::new(analysis, &state.view, rate_window);
        }
        if action >= Action::Redraw {
            let result = terminal
                .0
                .draw(|frame| screen::draw_screen(frame, &report, &mut state));
            result.context("cannot write to the terminal")?;
        }
        action = match input.recv_timeout(POLL_INTERVAL) {
            Ok(event) => {
                let events = std::iter::once(event).chain(input.try_iter());
                events
                    .map(|event| state.handle_event(&event))
                    .fold(Action::None, Action::max)
            }
            Err(RecvTimeoutError::Timeout) => Action::None,
            Err(RecvTimeoutError::Disconnected) => Action::Quit,
        };
        if action == Action::Quit {
            break;
        }
    }
    Ok(None)
}
