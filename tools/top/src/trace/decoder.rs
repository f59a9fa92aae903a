// SPDX-License-Identifier: GPL-2.0

//! Decodes the pages of each CPU's `trace_pipe_raw`, and merges their events by time.

use std::collections::HashMap;

use anyhow::{ensure, Context, Result};

use super::event::{Event, EventKind, Formats, RecordParser, HEADER_PAGE};
use super::format::{Field, Format};

// A record starts with a 5-bit type and a 27-bit time delta: see `events/header_event`. Types 1 to
// 28 are the data's length in words.
const TYPE_BITS: u32 = 5;
const DELTA_BITS: u32 = 27;
const TYPE_LONG_DATA: u32 = 0;
const TYPE_PADDING: u32 = 29;
const TYPE_TIME_EXTEND: u32 = 30;
const TYPE_TIMESTAMP: u32 = 31;
/// An absolute timestamp omits these bits.
const TIMESTAMP_HIGH_BITS: u64 = !0 << (32 + DELTA_BITS);

// The parts of a page's `commit` field.
const MISSED_EVENTS_FLAG: u64 = 1 << 31;
const DATA_LENGTH_MASK: u64 = (1 << 30) - 1;

const MAX_PAGE_SIZE: usize = 16 << 20;

pub struct PageSummary {
    pub start_ns: u64,
    /// The size of the header and the records.
    pub used_size: usize,
    /// Whether the kernel overwrote events of this CPU before this page.
    pub follows_loss: bool,
}

pub struct Decoder {
    timestamp: Field,
    commit: Field,
    data: Field,
    parser: RecordParser,
    /// The time of the last record, by CPU.
    last_times: HashMap<u32, u64>,
    events: Vec<Event>,
}

impl Decoder {
    pub fn new(formats: &Formats) -> Result<Self> {
        let header = Format(formats.get(HEADER_PAGE).map_or("", String::as_str));
        let get_field = |name| {
            header
                .get_field(name)
                .context("unsupported format of header_page")
        };
        let decoder = Self {
            timestamp: get_field("timestamp")?,
            commit: get_field("commit")?,
            data: get_field("data")?,
            parser: RecordParser::new(formats)?,
            last_times: HashMap::new(),
            events: Vec::new(),
        };
        let page_size = decoder.get_page_size();
        ensure!(
            page_size <= MAX_PAGE_SIZE,
            "unsupported page size {page_size}"
        );
        Ok(decoder)
    }

    pub fn get_page_size(&self) -> usize {
        self.data.offset + self.data.size
    }

    /// Buffers the events of `page`, which must be the next one of `cpu`.
    pub fn add_page(&mut self, cpu: u32, page: &[u8]) -> Result<PageSummary> {
        self.decode_page(cpu, page)
            .with_context(|| format!("malformed trace page of CPU {cpu}"))
    }

    /// Removes and yields the events up to `watermark_ns`, in order of time.
    ///
    /// Every CPU's pages must have been added up to that time. Then no event precedes its cause.
    pub fn drain_events(&mut self, watermark_ns: u64) -> impl Iterator<Item = Event> {
        // The sort is stable, and merges the runs of the CPUs.
        self.events.sort_by_key(|event| event.time_ns);
        let count = self
            .events
            .partition_point(|event| event.time_ns <= watermark_ns);
        self.events.drain(..count)
    }

    fn decode_page(&mut self, cpu: u32, page: &[u8]) -> Option<PageSummary> {
        let start_ns = self.timestamp.read_u64(page)?;
        let commit = self.commit.read_u64(page)?;
        let used_size = self.data.offset + (commit & DATA_LENGTH_MASK) as usize;
        let records = page.get(self.data.offset..used_size)?;
        let follows_loss = commit & MISSED_EVENTS_FLAG != 0;
        if follows_loss {
            let last_ns = self
                .last_times
                .get(&cpu)
                .map_or(0, |&time| time.min(start_ns));
            let bounds = [
                (last_ns, EventKind::LossStarted),
                (start_ns, EventKind::LossEnded),
            ];
            self.events.extend(bounds.map(|(time_ns, kind)| Event {
                time_ns,
                tid: 0,
                kind,
            }));
        }
        let end_ns = self.decode_records(records, start_ns)?;
        self.last_times.insert(cpu, end_ns);
        Some(PageSummary {
            start_ns,
            used_size,
            follows_loss,
        })
    }

    /// Returns the time of the last record, or `None` if one is truncated.
    fn decode_records(&mut self, mut records: &[u8], mut time_ns: u64) -> Option<u64> {
        while !records.is_empty() {
            let header = take_word(&mut records)?;
            let delta = u64::from(header >> TYPE_BITS);
            let length = match header & ((1 << TYPE_BITS) - 1) {
                TYPE_PADDING if delta == 0 => break,
                TYPE_PADDING => {
                    let length = take_word(&mut records)?.checked_sub(4)?;
                    records.split_off(..length as usize)?;
                    continue;
                }
                record_type @ (TYPE_TIME_EXTEND | TYPE_TIMESTAMP) => {
                    let value = u64::from(take_word(&mut records)?) << DELTA_BITS | delta;
                    time_ns = match record_type {
                        TYPE_TIME_EXTEND => time_ns.checked_add(value)?,
                        _ => time_ns & TIMESTAMP_HIGH_BITS | value,
                    };
                    continue;
                }
                TYPE_LONG_DATA => take_word(&mut records)?.checked_sub(4)?,
                word_count => word_count * 4,
            };
            time_ns = time_ns.checked_add(delta)?;
            let record = records.split_off(..length as usize)?;
            self.parser
                .parse_record(record, time_ns, &mut self.events)?;
        }
        Some(time_ns)
    }
}

fn take_word(bytes: &mut &[u8]) -> Option<u32> {
    let (word, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(u32::from_ne_bytes(*word))
}
