// SPDX-License-Identifier: GPL-2.0

//! The calls in flight, and each thread's stack of them.

use std::collections::{BTreeMap, HashMap};
use std::num::NonZeroUsize;

use lru::LruCache;

use super::rows::RowKey;
use crate::trace::event::{Pid, TransactionId};

const MAX_CALL_COUNT: usize = 65536;
const MAX_THREAD_COUNT: NonZeroUsize = NonZeroUsize::new(32768).unwrap();

/// Identifies a call. Unlike the driver's id, it never wraps.
pub type Sequence = u64;

pub struct Call {
    pub id: TransactionId,
    pub key: RowKey,
    pub caller_tid: Pid,
    pub sent_ns: u64,
    pub received_ns: Option<u64>,
    /// The calling thread has exited, so nothing waits for the reply.
    pub is_orphaned: bool,
}

/// An entry of a thread's stack of synchronous calls. It is stale once its call is removed.
#[derive(Clone, Copy)]
pub struct Frame {
    pub sequence: Sequence,
    pub is_incoming: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BufferState {
    Unallocated,
    Allocated,
    Released,
}

/// A thread's last transaction. It has failed unless its buffer ends up `Allocated`.
pub struct LastSent {
    pub id: TransactionId,
    pub key: RowKey,
    pub is_reply: bool,
    pub sequence: Option<Sequence>,
    pub buffer: BufferState,
}

#[derive(Default)]
pub struct Thread {
    pub stack: Vec<Frame>,
    pub last_sent: Option<LastSent>,
}

pub struct CallTable {
    calls: BTreeMap<Sequence, Call>,
    /// The calls that no thread has received.
    queued: BTreeMap<TransactionId, Sequence>,
    threads: LruCache<Pid, Thread>,
    next_sequence: Sequence,
    /// The calls that were dropped from the table before they ended.
    pub dropped_count: u64,
}

impl Default for CallTable {
    fn default() -> Self {
        Self {
            calls: BTreeMap::new(),
            queued: BTreeMap::new(),
            threads: LruCache::sparse(MAX_THREAD_COUNT),
            next_sequence: 0,
            dropped_count: 0,
        }
    }
}

impl CallTable {
    /// Adds a queued call. Drops the oldest one if the table is full.
    pub fn insert_call(&mut self, call: Call) -> Sequence {
        if self.calls.len() == MAX_CALL_COUNT
            && let Some(&oldest) = self.calls.keys().next()
        {
            self.remove_call(oldest);
            self.dropped_count += 1;
        }
        let sequence = self.next_sequence;
        self.next_sequence += 1;
        if !call.key.method.is_oneway {
            self.push_frame(
                call.caller_tid,
                Frame {
                    sequence,
                    is_incoming: false,
                },
            );
        }
        self.queued.insert(call.id, sequence);
        self.calls.insert(sequence, call);
        sequence
    }

    pub fn remove_call(&mut self, sequence: Sequence) -> Option<Call> {
        let call = self.calls.remove(&sequence)?;
        if call.received_ns.is_none() {
            self.queued.remove(&call.id);
        }
        Some(call)
    }

    pub fn find_queued(&self, id: TransactionId) -> Option<Sequence> {
        self.queued.get(&id).copied()
    }

    /// Moves the queued call `id`, if there is one, to the stack of the thread `tid`.
    pub fn receive_call(
        &mut self,
        id: TransactionId,
        tid: Pid,
        now_ns: u64,
    ) -> Option<(Sequence, &Call)> {
        let sequence = self.queued.remove(&id)?;
        if !self.calls.get(&sequence)?.key.method.is_oneway {
            self.push_frame(
                tid,
                Frame {
                    sequence,
                    is_incoming: true,
                },
            );
        }
        let call = self.calls.get_mut(&sequence)?;
        call.received_ns = Some(now_ns);
        Some((sequence, call))
    }

    /// Yields the calls from the oldest to the newest.
    pub fn iter(&self) -> impl Iterator<Item = (Sequence, &Call)> {
        self.calls.iter().map(|(&sequence, call)| (sequence, call))
    }

    /// Returns, for each row, how many calls are outstanding and when the oldest was sent.
    #[expect(clippy::mutable_key_type, reason = "a process hashes by its address")]
    pub fn count_pending(&self) -> HashMap<&RowKey, (u64, u64)> {
        let mut pending = HashMap::new();
        for call in self.calls.values().filter(|call| !call.is_orphaned) {
            pending.entry(&call.key).or_insert((0, call.sent_ns)).0 += 1;
        }
        pending
    }

    pub fn get_thread(&mut self, tid: Pid) -> &mut Thread {
        self.threads.get_or_insert_mut(tid, Thread::default)
    }

    fn push_frame(&mut self, tid: Pid, frame: Frame) {
        let stack = &mut self.threads.get_or_insert_mut(tid, Thread::default).stack;
        if stack.len() == stack.capacity() {
            stack.retain(|frame| self.calls.contains_key(&frame.sequence));
            stack.reserve(stack.len());
        }
        stack.push(frame);
    }

    /// Returns the thread's innermost frame that is not stale.
    pub fn get_top_frame(&mut self, tid: Pid) -> Option<Frame> {
        let stack = &mut self.threads.get_mut(&tid)?.stack;
        while stack
            .pop_if(|frame| !self.calls.contains_key(&frame.sequence))
            .is_some()
        {}
        stack.last().copied()
    }

    /// Returns the innermost call from `caller_tid` that the thread `tid` has received.
    pub fn find_incoming(&self, tid: Pid, caller_tid: Pid) -> Option<Sequence> {
        let frames = self.threads.peek(&tid)?.stack.iter().rev();
        frames
            .filter(|frame| frame.is_incoming)
            .map(|frame| frame.sequence)
            .find(|sequence| {
                self.calls
                    .get(sequence)
                    .is_some_and(|call| call.caller_tid == caller_tid)
            })
    }

    /// Forgets a thread that has exited, and returns its last transaction.
    pub fn remove_thread(&mut self, tid: Pid) -> Option<LastSent> {
        let thread = self.threads.pop(&tid)?;
        for frame in thread.stack.iter().filter(|frame| !frame.is_incoming) {
            if let Some(call) = self.calls.get_mut(&frame.sequence) {
                call.is_orphaned = true;
            }
        }
        thread.last_sent
    }

    pub fn clear(&mut self) {
        self.dropped_count += self.calls.len() as u64;
        self.calls.clear();
        self.queued.clear();
        self.threads.clear();
    }
}
