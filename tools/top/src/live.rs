// SPDX-License-Identifier: GPL-2.0

//! Measures the running kernel.

use std::collections::hash_map::Entry;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::time::{clock_gettime, ClockId};

use crate::analysis::{Analysis, Setup};
use crate::options::Options;
use crate::recording::{Batch, Header, Recorder};
use crate::services::Resolver;
use crate::trace::decoder::Decoder;
use crate::trace::event::NETLINK_REPORT;
use crate::trace::instance::Instance;
use crate::trace::requirements::check_requirements;
use crate::{netlink, procfs};

/// How often [`Tracer::poll`] should be called.
pub const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How long [`Tracer::finish`] waits for service names.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);
const RECORDING_ERROR: &str = "cannot write the recording";

fn read_clock_ns() -> u64 {
    let time = clock_gettime(ClockId::Monotonic);
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

pub struct Tracer {
    instance: Instance,
    decoder: Decoder,
    page: Vec<u8>,
    recorder: Option<Recorder>,
    resolver: Option<Resolver>,
    /// When `--duration` ends.
    deadline_ns: u64,
    /// Indexed like `instance.buffers`.
    lost_event_counts: Vec<u64>,
}

impl Tracer {
    pub fn start(options: &Options) -> Result<(Self, Analysis)> {
        let instance = Instance::create(check_requirements()?, options.buffer_kib)?;
        let decoder = Decoder::new(&instance.formats)?;
        let has_netlink = instance.formats.contains_key(NETLINK_REPORT)
            && netlink::subscribe_to_reports().is_ok();
        let setup = Setup {
            start_ns: read_clock_ns(),
            own_pid: std::process::id(),
            has_netlink,
        };
        instance.start()?;
        let header = Header {
            setup,
            formats: instance.formats.clone(),
        };
        let create_recorder = |path| {
            Recorder::create(path, &header).with_context(|| format!("cannot write {path:?}"))
        };
        let duration_ns = options
            .duration
            .map_or(u64::MAX, |duration| duration.as_nanos() as u64);
        let tracer = Self {
            page: vec![0; decoder.get_page_size()],
            decoder,
            recorder: options.record.as_deref().map(create_recorder).transpose()?,
            resolver: (!options.no_services).then(Resolver::default),
            deadline_ns: setup.start_ns.saturating_add(duration_ns),
            lost_event_counts: vec![0; instance.buffers.len()],
            instance,
        };
        Ok((tracer, Analysis::new(setup, options.max_rows)))
    }

    /// Adds the new events to `analysis`. Returns whether `--duration` has elapsed.
    pub fn poll(&mut self, analysis: &mut Analysis) -> Result<bool> {
        let watermark_ns = read_clock_ns().min(self.deadline_ns);
        self.read_pages(watermark_ns)?;
        let lost_event_count = self.lost_event_counts.iter().sum();
        let mut batch = Batch {
            watermark_ns,
            lost_event_count,
            ..Batch::default()
        };
        // One answer for each tid, so that a replay gets the same ones.
        let mut read_process = |tid| match batch.processes.entry(tid) {
            Entry::Occupied(entry) => Some(entry.get().clone()),
            Entry::Vacant(entry) => Some(entry.insert(procfs::read_process(tid)?).clone()),
        };
        for event in self.decoder.drain_events(watermark_ns) {
            analysis.tracker.handle_event(&event, &mut read_process);
            if let Some(resolver) = &mut self.resolver {
                resolver.handle_event(&event);
            }
        }
        analysis.advance(watermark_ns, lost_event_count);
        if let Some(recorder) = &mut self.recorder {
            recorder.write_batch(&batch).context(RECORDING_ERROR)?;
        }
        self.poll_resolver(analysis)?;
        Ok(watermark_ns == self.deadline_ns)
    }

    /// Ends the measurement, looks up the last nodes' names, and removes the trace instance.
    pub fn finish(mut self, analysis: &mut Analysis) -> Result<()> {
        self.poll(analysis)?;
        analysis.tracker.finish();
        self.resolver.iter_mut().for_each(Resolver::begin_finish);
        let deadline = Instant::now() + LOOKUP_TIMEOUT;
        while self
            .resolver
            .as_ref()
            .is_some_and(|resolver| !resolver.is_idle())
            && Instant::now() < deadline
        {
            thread::sleep(POLL_INTERVAL / 5);
            let watermark_ns = read_clock_ns();
            self.read_pages(watermark_ns)?;
            for event in self.decoder.drain_events(watermark_ns) {
                self.resolver
                    .iter_mut()
                    .for_each(|resolver| resolver.handle_event(&event));
            }
            self.poll_resolver(analysis)?;
        }
        Ok(())
    }

    fn read_pages(&mut self, watermark_ns: u64) -> Result<()> {
        for (buffer, lost_event_count) in self
            .instance
            .buffers
            .iter_mut()
            .zip(&mut self.lost_event_counts)
        {
            let mut has_loss = false;
            while let Some(size) = buffer.read_page(&mut self.page)? {
                let summary = self.decoder.add_page(buffer.cpu, &self.page[..size])?;
                has_loss |= summary.follows_loss;
                if let Some(recorder) = &mut self.recorder {
                    let page = &self.page[..summary.used_size];
                    recorder
                        .write_page(buffer.cpu, page)
                        .context(RECORDING_ERROR)?;
                }
                // A busy CPU's buffer may never become empty.
                if summary.start_ns > watermark_ns {
                    break;
                }
            }
            if has_loss {
                *lost_event_count = buffer.count_lost_events()?;
            }
        }
        Ok(())
    }

    fn poll_resolver(&mut self, analysis: &mut Analysis) -> Result<()> {
        let called_nodes = analysis.tracker.called_nodes.drain(..);
        let Some(resolver) = &mut self.resolver else {
            return Ok(());
        };
        for (node, owner) in called_nodes {
            resolver.request_lookup(node, owner);
        }
        let services = resolver.poll(&analysis.services);
        if let Some(recorder) = self.recorder.as_mut().filter(|_| !services.is_empty()) {
            recorder
                .write_services(&services)
                .context(RECORDING_ERROR)?;
        }
        services
            .into_iter()
            .for_each(|service| analysis.add_service(service));
        Ok(())
    }
}
