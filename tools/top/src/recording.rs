// SPDX-License-Identifier: GPL-2.0

//! The file that `--record` writes and `--replay` reads.
//!
//! After [`MAGIC`] come frames: a type byte, a little-endian 32-bit length, and a payload. A page's
//! payload is its CPU's number and its bytes, and the others are JSON. The first is the [`Header`].

use std::collections::HashMap;
use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Read, Write};
use std::num::NonZeroUsize;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{bail, ensure, Context, Result};
use serde::{Deserialize, Serialize};

use crate::analysis::{Analysis, Service, Setup};
use crate::procfs::ProcessInfo;
use crate::trace::decoder::Decoder;
use crate::trace::event::{Formats, Pid};

const MAGIC: &[u8] = b"binder-top recording 1\n";
const HEADER_FRAME: u8 = b'H';
const PAGE_FRAME: u8 = b'P';
const BATCH_FRAME: u8 = b'B';
const SERVICES_FRAME: u8 = b'S';
const MAX_FRAME_SIZE: u32 = 64 << 20;

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub setup: Setup,
    pub formats: Formats,
}

/// Follows the pages that were read together.
#[derive(Default, Serialize, Deserialize)]
pub struct Batch {
    /// The time up to which every CPU's pages have been read.
    pub watermark_ns: u64,
    /// Since the start.
    pub lost_event_count: u64,
    /// What `/proc` had for the tids that were looked up.
    pub processes: HashMap<Pid, ProcessInfo>,
}

pub struct Recorder(BufWriter<File>);

impl Recorder {
    /// A new file is readable only by its owner, like the trace.
    pub fn create(path: &Path, header: &Header) -> io::Result<Self> {
        let file = OpenOptions::new()
            .write(true)
            .create(true)
            .truncate(true)
            .mode(0o600)
            .open(path)?;
        let mut recorder = Self(BufWriter::with_capacity(256 << 10, file));
        recorder.0.write_all(MAGIC)?;
        recorder.write_json(HEADER_FRAME, header)?;
        Ok(recorder)
    }

    pub fn write_page(&mut self, cpu: u32, page: &[u8]) -> io::Result<()> {
        self.write_frame(PAGE_FRAME, &[&cpu.to_le_bytes(), page])
    }

    pub fn write_batch(&mut self, batch: &Batch) -> io::Result<()> {
        self.write_json(BATCH_FRAME, batch)
    }

    pub fn write_services(&mut self, services: &[Service]) -> io::Result<()> {
        self.write_json(SERVICES_FRAME, &services)
    }

    fn write_json(&mut self, frame_type: u8, value: &impl Serialize) -> io::Result<()> {
        self.write_frame(frame_type, &[&serde_json::to_vec(value)?])?;
        self.0.flush()
    }

    fn write_frame(&mut self, frame_type: u8, parts: &[&[u8]]) -> io::Result<()> {
        let size: usize = parts.iter().map(|part| part.len()).sum();
        self.0.write_all(&[frame_type])?;
        self.0.write_all(&(size as u32).to_le_bytes())?;
        parts.iter().try_for_each(|part| self.0.write_all(part))
    }
}

/// Reads a frame into `payload`, and returns its type, or `None` at the end of the file.
fn read_frame(reader: &mut impl BufRead, payload: &mut Vec<u8>) -> io::Result<Option<u8>> {
    if reader.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut prefix = [0; 5];
    reader.read_exact(&mut prefix)?;
    let [frame_type, size @ ..] = prefix;
    let size = u32::from_le_bytes(size);
    if size > MAX_FRAME_SIZE {
        return Err(io::Error::other(format!(
            "a frame has {size} bytes, more than {MAX_FRAME_SIZE}"
        )));
    }
    payload.resize(size as usize, 0);
    reader.read_exact(payload)?;
    Ok(Some(frame_type))
}

/// Analyses a whole recording. Also returns whether it ends inside a frame, as after `SIGKILL`.
pub fn replay_file(path: &Path, max_row_count: NonZeroUsize) -> Result<(Analysis, bool)> {
    let mut reader = BufReader::with_capacity(256 << 10, File::open(path)?);
    let mut payload = Vec::new();
    reader
        .by_ref()
        .take(MAGIC.len() as u64)
        .read_to_end(&mut payload)?;
    ensure!(
        payload == MAGIC,
        "it is not a file from this version's --record"
    );
    let frame_type = read_frame(&mut reader, &mut payload).context("invalid header")?;
    ensure!(frame_type == Some(HEADER_FRAME), "the header is missing");
    let header: Header = serde_json::from_slice(&payload).context("invalid header")?;

    let mut decoder = Decoder::new(&header.formats)?;
    let mut analysis = Analysis::new(header.setup, max_row_count);
    let is_truncated = loop {
        match read_frame(&mut reader, &mut payload) {
            Ok(Some(frame_type)) => apply_frame(frame_type, &payload, &mut decoder, &mut analysis)?,
            Ok(None) => break false,
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => break true,
            Err(error) => return Err(error.into()),
        }
    };
    analysis.tracker.finish();
    Ok((analysis, is_truncated))
}

fn apply_frame(
    frame_type: u8,
    payload: &[u8],
    decoder: &mut Decoder,
    analysis: &mut Analysis,
) -> Result<()> {
    match frame_type {
        PAGE_FRAME => {
            let (cpu, page) = payload
                .split_first_chunk()
                .context("a page has no CPU number")?;
            decoder.add_page(u32::from_le_bytes(*cpu), page)?;
        }
        BATCH_FRAME => {
            let batch: Batch = serde_json::from_slice(payload).context("invalid batch")?;
            let mut read_process = |tid| batch.processes.get(&tid).cloned();
            for event in decoder.drain_events(batch.watermark_ns) {
                analysis.tracker.handle_event(&event, &mut read_process);
            }
            analysis.tracker.called_nodes.clear();
            analysis.advance(batch.watermark_ns, batch.lost_event_count);
        }
        SERVICES_FRAME => {
            let services: Vec<Service> =
                serde_json::from_slice(payload).context("invalid services")?;
            services
                .into_iter()
                .for_each(|service| analysis.add_service(service));
        }
        _ => bail!("unknown frame type {frame_type:#04x}"),
    }
    Ok(())
}
