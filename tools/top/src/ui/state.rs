// SPDX-License-Identifier: GPL-2.0

//! What the keys change.

use clap::ValueEnum;
use ratatui::crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};

use crate::output::columns::Column;
use crate::report::{Grouping, View};

const MAX_FILTER_LENGTH: usize = 256;

/// What must follow an input event. Up to `Reset`, each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Action {
    None,
    Redraw,
    Rebuild,
    Reset,
    Quit,
}

pub struct State {
    pub view: View,
    pub is_live: bool,
    pub is_paused: bool,
    pub is_editing_filter: bool,
    /// Drawing clamps this to the rows that exist.
    pub selected_index: usize,
    pub first_visible_index: usize,
    /// How many rows fit on the screen.
    pub page_size: usize,
}

/// Returns the item that is `step` after `current`, cyclically.
fn get_neighbor<T: Copy + PartialEq>(items: &[T], current: T, step: isize) -> T {
    let index = items.iter().position(|&item| item == current).unwrap_or(0);
    items[(index + items.len()).wrapping_add_signed(step) % items.len()]
}

impl State {
    pub fn new(view: View, is_live: bool) -> Self {
        Self {
            view,
            is_live,
            is_paused: false,
            is_editing_filter: false,
            selected_index: 0,
            first_visible_index: 0,
            page_size: 1,
        }
    }

    pub fn handle_event(&mut self, event: &Event) -> Action {
        match *event {
            Event::Key(KeyEvent {
                code, modifiers, ..
            }) if modifiers.contains(KeyModifiers::CONTROL) => {
                match code {
                    KeyCode::Char('c') => Action::Quit,
                    // Some terminals send Ctrl-H for Backspace.
                    KeyCode::Char('h') if self.is_editing_filter => {
                        self.edit_filter(KeyCode::Backspace)
                    }
                    _ => Action::None,
                }
            }
            Event::Key(key) if self.is_editing_filter => self.edit_filter(key.code),
            Event::Key(key) => self.handle_key(key.code),
            Event::Resize(..) => Action::Redraw,
            _ => Action::None,
        }
    }

    fn edit_filter(&mut self, key: KeyCode) -> Action {
        let filter = &mut self.view.filter;
        match key {
            KeyCode::Char(character) if filter.len() < MAX_FILTER_LENGTH => filter.push(character),
            KeyCode::Backspace => drop(filter.pop()),
            KeyCode::Enter => self.is_editing_filter = false,
            KeyCode::Esc => {
                filter.clear();
                self.is_editing_filter = false;
            }
            _ => return Action::None,
        }
        self.selected_index = 0;
        Action::Rebuild
    }

    fn handle_key(&mut self, key: KeyCode) -> Action {
        let page_size = self.page_size.cast_signed();
        match key {
            KeyCode::Char('q') => return Action::Quit,
            KeyCode::Char('z') if self.is_live => return Action::Reset,
            KeyCode::Up | KeyCode::Char('k') => return self.move_selection(-1),
            KeyCode::Down | KeyCode::Char('j') => return self.move_selection(1),
            KeyCode::PageUp => return self.move_selection(-page_size),
            KeyCode::PageDown => return self.move_selection(page_size),
            KeyCode::Home => return self.move_selection(isize::MIN),
            KeyCode::End => return self.move_selection(isize::MAX),
            KeyCode::Char(' ') if self.is_live => {
                self.is_paused = !self.is_paused;
                return Action::Redraw;
            }
            KeyCode::Left | KeyCode::Char('<') => self.change_sort_column(-1),
            KeyCode::Right | KeyCode::Char('>') => self.change_sort_column(1),
            KeyCode::Char('r') => self.view.is_reversed = !self.view.is_reversed,
            KeyCode::Tab | KeyCode::Char('g') => self.change_grouping(1),
            KeyCode::BackTab | KeyCode::Char('G') => self.change_grouping(-1),
            KeyCode::Char('/') => self.is_editing_filter = true,
            KeyCode::Esc => self.view.filter.clear(),
            _ => return Action::None,
        }
        self.selected_index = 0;
        Action::Rebuild
    }

    fn move_selection(&mut self, step: isize) -> Action {
        self.selected_index = self.selected_index.saturating_add_signed(step);
        Action::Redraw
    }

    fn change_sort_column(&mut self, step: isize) {
        let columns = Column::list_columns(self.view.grouping);
        self.view.sort_column = get_neighbor(&columns, self.view.sort_column, step);
    }

    fn change_grouping(&mut self, step: isize) {
        self.view.grouping = get_neighbor(Grouping::value_variants(), self.view.grouping, step);
        if !Column::list_columns(self.view.grouping).contains(&self.view.sort_column) {
            self.view.sort_column = Column::Time;
        }
    }
}
