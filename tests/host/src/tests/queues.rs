// SPDX-License-Identifier: GPL-2.0

use super::{check_property, preallocate};
use crate::sys::queue::{
    EmptyCell,
    End::{self, Back, Front},
    Item, LinkState, Queue, QueueLink,
};
use kernel::heap;
use proptest::{bool::weighted, collection::vec, prelude::*};
use std::{
    collections::VecDeque,
    iter,
    panic::{catch_unwind, AssertUnwindSafe},
    rc::Rc,
};

fn build_queue(items: impl IntoIterator<Item = u32>) -> Queue<u32> {
    let mut queue = Queue::default();
    items
        .into_iter()
        .for_each(|item| queue.push(Back, preallocate::<EmptyCell>().fill(item)));
    queue
}

fn read(queue: &mut Queue<u32>, resume: bool) -> Option<u32> {
    queue.inspect(resume).map(|Item::Owned(item)| *item)
}

#[test]
fn read_cursor_skips_removed_entries() {
    let mut queue = build_queue(0..5);
    assert_eq!(read(&mut queue, false), Some(0));
    assert_eq!([0; 2].map(|_| queue.pop().unwrap().0), [0, 1]);
    let moved = queue.remove(Front, |&item| item == 2).unwrap();
    queue.push(Back, moved);
    let rest: Vec<_> = iter::from_fn(|| read(&mut queue, true)).take(100).collect();
    assert_eq!(rest, [3, 4, 2]);
}

#[test]
fn dropped_queue_frees_entries_and_unlinks_links() {
    let (value, mut link) = (Rc::new(()), QueueLink::new(preallocate()));
    let mut queue = Queue::default();
    queue.push(Back, preallocate::<EmptyCell>().fill(value.clone()));
    let LinkState::Unqueued(unqueued) = link.state() else {
        panic!("a new link is queued")
    };
    queue.link(Back, unqueued, 7u8);
    drop(queue);
    assert_eq!(
        (
            Rc::strong_count(&value),
            link.is_queued(),
            heap::live_count()
        ),
        (1, false, 1)
    );
}

#[test]
fn unlink_from_wrong_queue_warns() {
    let mut link = QueueLink::new(preallocate());
    let (mut one, mut other) = (Queue::<(), u8>::default(), Queue::<(), u8>::default());
    let LinkState::Unqueued(unqueued) = link.state() else {
        panic!("a new link is queued")
    };
    one.link(Back, unqueued, 0);
    let LinkState::Queued(queued) = link.state() else {
        panic!("the link is not queued")
    };
    let warning = catch_unwind(AssertUnwindSafe(|| other.unlink(queued).is_some())).unwrap_err();
    let warning = warning.downcast_ref::<String>().unwrap();
    assert!(warning.starts_with("broken invariant: a link is in another queue"));
    assert!(link.is_queued() && one.pop_front().is_some());
}

#[derive(Clone, Copy, PartialEq, Debug)]
enum ModelItem {
    Entry(u32),
    Link(usize),
}

fn to_model_item(item: Item<&u32, usize>) -> ModelItem {
    match item {
        Item::Owned(&value) => ModelItem::Entry(value),
        Item::Link(index) => ModelItem::Link(index),
    }
}

/// A queue, and a `VecDeque` to which the same operations are applied.
#[derive(Default)]
struct CheckedQueue {
    queue: Queue<u32, usize>,
    model: VecDeque<ModelItem>,
    /// The item that a resumed read returns.
    read_cursor: Option<ModelItem>,
}

impl CheckedQueue {
    fn find_index(&self, item: ModelItem) -> Option<usize> {
        self.model.iter().position(|&other| other == item)
    }

    fn push_to_model(&mut self, end: End, item: ModelItem) {
        match end {
            Front => self.model.push_front(item),
            Back => self.model.push_back(item),
        }
    }

    fn remove_from_model(&mut self, item: ModelItem) {
        let index = self.find_index(item).expect("the item is in the model");
        self.model.remove(index);
        if self.read_cursor == Some(item) {
            self.read_cursor = self.model.get(index).copied();
        }
    }

    fn push(&mut self, end: End, value: u32) {
        self.queue.push(end, preallocate::<EmptyCell>().fill(value));
        self.push_to_model(end, ModelItem::Entry(value));
    }

    /// Removes the entry nearest to `end` that has the parity of `value`.
    fn remove_matching(&mut self, end: End, value: u32) {
        let predicate = |other: &u32| other % 2 == value % 2;
        let mut matches = self
            .model
            .iter()
            .filter(|entry| matches!(entry, ModelItem::Entry(other) if predicate(other)));
        let expected = if matches!(end, Front) {
            matches.next()
        } else {
            matches.next_back()
        }
        .copied();
        assert_eq!(
            self.queue
                .find(end, predicate)
                .map(|entry| ModelItem::Entry(*entry)),
            expected
        );
        assert_eq!(
            self.queue
                .remove(end, predicate)
                .map(|entry| ModelItem::Entry(entry.into_parts().0)),
            expected
        );
        expected
            .into_iter()
            .for_each(|item| self.remove_from_model(item));
    }

    fn pop(&mut self) {
        let popped = self.queue.pop_front().map(|item| match item {
            Item::Owned(entry) => ModelItem::Entry(entry.into_parts().0),
            Item::Link(index) => ModelItem::Link(index),
        });
        assert_eq!(popped, self.model.front().copied());
        popped
            .into_iter()
            .for_each(|item| self.remove_from_model(item));
    }

    fn read(&mut self, resume: bool) {
        let expected = if resume {
            self.read_cursor
        } else {
            self.model.front().copied()
        };
        assert_eq!(self.queue.inspect(resume).map(to_model_item), expected);
        self.read_cursor =
            expected.and_then(|item| self.model.get(self.find_index(item)? + 1).copied());
    }
}

#[derive(Clone, Copy, Debug)]
enum Operation {
    Push,
    RemoveMatching,
    Pop,
    Read { resume: bool },
    LinkOrUnlink,
}

fn any_operation() -> impl Strategy<Value = Operation> {
    prop_oneof![
        1 => Just(Operation::Push),
        1 => Just(Operation::RemoveMatching),
        1 => Just(Operation::Pop),
        1 => weighted(0.67).prop_map(|resume| Operation::Read { resume }),
        3 => Just(Operation::LinkOrUnlink),
    ]
}

#[test]
fn queues_links_and_read_cursors_match_deque_model() {
    const LINK_COUNT: usize = 5;

    let step = (any_operation(), any::<bool>(), 0..LINK_COUNT, 0..2_usize);
    check_property(150, vec(step, 1..1000), |steps| {
        let mut links = [0; LINK_COUNT].map(|_| QueueLink::new(preallocate()));
        let mut queues = [CheckedQueue::default(), CheckedQueue::default()];
        for (value, (operation, is_front, index, queue_index)) in (0..).zip(steps) {
            let end = if is_front { Front } else { Back };
            let linked_index = queues
                .iter()
                .position(|checked| checked.find_index(ModelItem::Link(index)).is_some());
            assert_eq!(links[index].is_queued(), linked_index.is_some());
            let checked = &mut queues[linked_index.unwrap_or(queue_index)];
            match (operation, links[index].state()) {
                (Operation::Push, _) => checked.push(end, value),
                (Operation::RemoveMatching, _) => checked.remove_matching(end, value),
                (Operation::Pop, _) => checked.pop(),
                (Operation::Read { resume }, _) => checked.read(resume),
                (Operation::LinkOrUnlink, LinkState::Unqueued(unqueued)) => {
                    heap::with_failing_allocations(|| checked.queue.link(end, unqueued, index));
                    checked.push_to_model(end, ModelItem::Link(index));
                }
                (Operation::LinkOrUnlink, LinkState::Queued(queued)) => {
                    checked.queue.unlink(queued).unwrap();
                    checked.remove_from_model(ModelItem::Link(index));
                }
            }
            assert_eq!(
                checked.queue.front().map(to_model_item),
                checked.model.front().copied()
            );
        }
    });
}

#[test]
fn replaced_link_keeps_its_position_and_is_owned_by_the_queue() {
    let mut queue = Queue::<Box<str>, u32>::default();
    let mut links = [1, 2, 3].map(|payload| queue.link_new(Back, preallocate(), payload));
    let LinkState::Queued(middle) = links[1].state() else {
        panic!("a new link is not queued");
    };
    queue.replace_link(middle, "owned".into());
    let [first, middle, last] = links;
    drop(middle);
    let items = iter::from_fn(|| match queue.pop_front()? {
        Item::Owned(entry) => Some(entry.into_parts().0.into_string()),
        Item::Link(payload) => Some(payload.to_string()),
    });
    assert!(items.eq(["1", "owned", "3"]));
    assert!(!first.is_queued() && !last.is_queued());
}

#[test]
fn any_item_can_move_to_the_front() {
    for (position, expected) in [[1, 2, 3], [2, 1, 3], [3, 1, 2], [1, 2, 3]]
        .iter()
        .enumerate()
    {
        let mut queue = Queue::<(), u32>::default();
        let _links = [1, 2, 3].map(|payload| queue.link_new(Back, preallocate(), payload));
        queue.move_to_front(position);
        assert!(iter::from_fn(|| queue.pop_front()?.link()).eq(*expected));
    }
}
