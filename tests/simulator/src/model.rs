// SPDX-License-Identifier: GPL-2.0

//! The model: the combined state of the well-behaved apps, against which the driver is checked.

use crate::{
    app::{Actor, App, Message, NotificationRequest, Object},
    config::SimulationConfig,
    os::Process,
};
use kernel::{fs::File, machine::random_below, task};
use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    rc::{Rc, Weak},
};

/// A list that tasks share. None borrows it while another runs.
pub struct List<T>(RefCell<Vec<T>>);

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<T> List<T> {
    pub fn len(&self) -> usize {
        self.0.borrow().len()
    }

    pub fn push(&self, item: T) {
        self.0.borrow_mut().push(item);
    }

    pub fn pop(&self) -> Option<T> {
        self.0.borrow_mut().pop()
    }

    pub fn remove_random(&self) -> Option<T> {
        (self.len() > 0)
            .then(|| random_below(self.len()))
            .map(|index| self.0.borrow_mut().swap_remove(index))
    }

    pub fn retain(&self, predicate: impl FnMut(&T) -> bool) {
        self.0.borrow_mut().retain(predicate);
    }

    pub fn clear(&self) {
        self.0.take();
    }

    pub fn any(&self, predicate: impl FnMut(&T) -> bool) -> bool {
        self.0.borrow().iter().any(predicate)
    }
}

impl<T: Clone> List<T> {
    pub fn get(&self, index: usize) -> Option<T> {
        self.0.borrow().get(index).cloned()
    }

    pub fn last(&self) -> Option<T> {
        self.0.borrow().last().cloned()
    }

    /// Returns the first item that satisfies `predicate`, starting at a random index.
    pub fn choose(&self, predicate: impl Fn(&T) -> bool) -> Option<T> {
        let items = self.0.borrow();
        let (before, after) = items.split_at(random_below(items.len()));
        after
            .iter()
            .chain(before)
            .find(|item| predicate(item))
            .cloned()
    }

    pub fn iter(&self) -> impl Iterator<Item = T> + '_ {
        (0..).map_while(|index| self.get(index))
    }
}

pub struct Model {
    pub config: SimulationConfig,
    /// Whether a round is under way. Between rounds, nothing new is started.
    pub is_in_round: Cell<bool>,
    clock: Cell<u64>,
    pub processes: List<Rc<Process>>,
    pub apps: List<Rc<App>>,
    /// Indexed by task number.
    pub actors: RefCell<Vec<Option<Rc<Actor>>>>,
    /// These three are indexed by their number, which is sent to the driver.
    pub objects: List<Rc<Object>>,
    pub messages: List<Rc<Message>>,
    pub requests: List<Rc<NotificationRequest>>,
    /// The object behind handle 0, if it is sure to stay there.
    pub manager: RefCell<Option<Rc<Object>>>,
    pub hostiles: List<Rc<Process>>,
    pub hostile_files: List<Weak<File>>,
}

thread_local! {
    static MODEL: RefCell<Option<Rc<Model>>> = const { RefCell::new(None) };
    static RETURN_COUNTS: RefCell<[u64; 32]> = const { RefCell::new([0; 32]) };
}

pub fn get_model() -> Rc<Model> {
    MODEL.with_borrow(|model| model.clone().expect("a schedule is running"))
}

impl Model {
    pub fn begin() -> Rc<Self> {
        MODEL.set(Some(Rc::new(Self {
            config: SimulationConfig::choose(),
            is_in_round: Cell::new(false),
            clock: Cell::new(0),
            processes: List::default(),
            apps: List::default(),
            actors: RefCell::default(),
            objects: List::default(),
            messages: List::default(),
            requests: List::default(),
            manager: RefCell::default(),
            hostiles: List::default(),
            hostile_files: List::default(),
        })));
        get_model()
    }

    /// Breaks the cycles among the records, so that a long search does not grow.
    pub fn end(&self) {
        self.apps.iter().for_each(|app| app.clear_records());
        self.requests
            .iter()
            .for_each(|request| drop(request.proxy.take()));
        self.objects
            .iter()
            .for_each(|object| object.oneways.clear());
        self.actors
            .take()
            .into_iter()
            .flatten()
            .for_each(|actor| actor.stack.clear());
    }

    /// Returns a logical time, which increases with each call.
    pub fn now(&self) -> u64 {
        self.clock.replace(self.clock.get() + 1) + 1
    }

    pub fn new_process(&self) -> Rc<Process> {
        let process = Process::new(100 * (1 + self.processes.len() as i32));
        self.processes.push(process.clone());
        process
    }

    pub fn live_apps(&self) -> impl Iterator<Item = Rc<App>> + '_ {
        self.apps.iter().filter(|app| app.is_running())
    }

    pub fn current_actor(&self) -> Option<Rc<Actor>> {
        self.actors
            .borrow()
            .get(task::current().number.get())?
            .clone()
    }

    /// Whether a file that a hostile process opened is not released yet.
    pub fn has_hostiles(&self) -> bool {
        self.hostile_files.any(|file| file.strong_count() > 0)
    }
}

/// Counts a return that a well-behaved app has read, and so has checked.
pub fn count_return(code: u32) {
    RETURN_COUNTS.with_borrow_mut(|counts| counts[code as usize % 32] += 1);
}

pub fn print_return_counts() {
    let by_number: BTreeMap<_, _> = kernel::header::filter_by_prefix("BR_")
        .map(|known| (known.number, known.name))
        .collect();
    for (number, name) in by_number {
        match RETURN_COUNTS.with_borrow(|counts| counts[number]) {
            0 => {}
            count => println!("{count:>12} {name}"),
        }
    }
}
