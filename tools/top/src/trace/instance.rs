// SPDX-License-Identifier: GPL-2.0

//! A private tracefs instance, which other tracers neither see in their output nor disturb.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rustix::fs::OFlags;
use rustix::io::Errno;

use super::event::{Formats, EVENTS, HEADER_PAGE};

const NAME_PREFIX: &str = "binder-top-";

/// Removes the instance's directory when dropped, which fails while a file in it is open.
struct Directory(PathBuf);

impl Drop for Directory {
    fn drop(&mut self) {
        match fs::remove_dir(&self.0) {
            // Another run may remove it first, once its files are closed.
            Err(error) if error.kind() != ErrorKind::NotFound => {
                let path = self.0.display();
                let _ = writeln!(io::stderr(), "binder-top: cannot remove {path}: {error}");
            }
            _ => {}
        }
    }
}

pub struct CpuBuffer {
    pub cpu: u32,
    pipe: File,
    stats_path: PathBuf,
}

impl CpuBuffer {
    /// Reads the next page, and returns its size, or `None` if the buffer is empty.
    pub fn read_page(&mut self, page: &mut [u8]) -> Result<Option<usize>> {
        match self.pipe.read(page) {
            Ok(size) => Ok((size != 0).then_some(size)),
            // A CPU that has never been online has no buffer.
            Err(error) => match Errno::from_io_error(&error) {
                Some(Errno::AGAIN | Errno::NODEV) => Ok(None),
                _ => Err(error).with_context(|| format!("cannot read CPU {}'s events", self.cpu)),
            },
        }
    }

    /// Returns how many events the kernel has overwritten or dropped in this buffer.
    pub fn count_lost_events(&self) -> Result<u64> {
        let stats = read_text(&self.stats_path)?;
        let counters = stats.lines().filter_map(|line| line.split_once(':'));
        Ok(counters
            .filter(|(name, _)| ["overrun", "commit overrun", "dropped events"].contains(name))
            .filter_map(|(_, value)| value.trim().parse::<u64>().ok())
            .sum())
    }
}

pub struct Instance {
    pub formats: Formats,
    pub buffers: Vec<CpuBuffer>,
    /// When this is closed, even by `SIGKILL`, the kernel stops tracing and frees the buffers.
    _free_buffer: File,
    /// The last field, so that it is dropped after the files.
    directory: Directory,
}

impl Instance {
    /// Creates an instance with `buffer_kib` for each CPU. It records nothing until [`Self::start`].
    pub fn create(tracefs: &Path, buffer_kib: u32) -> Result<Self> {
        let instances = tracefs.join("instances");
        // Keeps another run from removing the new instance before a file in it is open.
        let lock = File::open(&instances).and_then(|file| file.lock().map(|()| file));
        let lock = lock.with_context(|| describe_access_error(&instances))?;
        remove_stale_instances(&instances)?;
        let path = instances.join(format!("{NAME_PREFIX}{}", std::process::id()));
        fs::create_dir(&path).with_context(|| describe_access_error(&instances))?;
        let directory = Directory(path.clone());
        let free_buffer = OpenOptions::new()
            .write(true)
            .open(path.join("free_buffer"));
        let free_buffer = free_buffer.with_context(|| describe_access_error(&path))?;
        drop(lock);

        let mut instance = Self {
            formats: Formats::new(),
            buffers: open_buffers(&path)?,
            _free_buffer: free_buffer,
            directory,
        };
        instance.write_setting("tracing_on", "0")?;
        instance.write_setting("options/disable_on_free", "1")?;
        // Only this mode marks the page that follows a loss.
        instance.write_setting("options/overwrite", "1")?;
        instance.write_setting("trace_clock", "mono")?;
        instance.write_setting("buffer_size_kb", &buffer_kib.to_string())?;
        instance.enable_events()?;
        Ok(instance)
    }

    pub fn start(&self) -> Result<()> {
        self.write_setting("tracing_on", "1")
    }

    fn enable_events(&mut self) -> Result<()> {
        let events = self.directory.0.join("events");
        self.formats
            .insert(HEADER_PAGE.into(), read_text(&events.join(HEADER_PAGE))?);
        for event in EVENTS {
            let format_path = events.join(event.name).join("format");
            if event.is_required || format_path.exists() {
                self.formats
                    .insert(event.name.into(), read_text(&format_path)?);
                self.write_setting(&format!("events/{}/enable", event.name), "1")?;
            }
        }
        Ok(())
    }

    fn write_setting(&self, name: &str, value: &str) -> Result<()> {
        let path = self.directory.0.join(name);
        fs::write(&path, value)
            .with_context(|| format!("cannot write {value} to {}", path.display()))
    }
}

fn describe_access_error(path: &Path) -> String {
    format!(
        "tracing needs the host's root user, with write access to {}",
        path.display()
    )
}

/// `header_page` ends after its first read, however short, so `fs::read_to_string` truncates it.
fn read_text(path: &Path) -> Result<String> {
    let read_lines = |file| BufReader::new(file).lines().collect::<io::Result<Vec<_>>>();
    let lines = File::open(path).and_then(read_lines);
    Ok(lines
        .with_context(|| format!("cannot read {}", path.display()))?
        .join("\n"))
}

/// Removes the instances of killed runs. The kernel refuses to remove one that has an open file.
fn remove_stale_instances(instances: &Path) -> Result<()> {
    for entry in fs::read_dir(instances)? {
        let entry = entry?;
        let name = entry.file_name();
        let pid = name
            .to_str()
            .and_then(|name| name.strip_prefix(NAME_PREFIX));
        if pid.is_some_and(|pid| pid.parse::<u32>().is_ok()) {
            let _ = fs::remove_dir(entry.path());
        }
    }
    Ok(())
}

fn open_buffers(instance: &Path) -> Result<Vec<CpuBuffer>> {
    let mut buffers = Vec::new();
    for entry in fs::read_dir(instance.join("per_cpu"))? {
        let entry = entry?;
        let name = entry.file_name();
        let Some(cpu) = name
            .to_str()
            .and_then(|name| name.strip_prefix("cpu")?.parse().ok())
        else {
            continue;
        };
        let path = entry.path().join("trace_pipe_raw");
        let pipe = OpenOptions::new()
            .read(true)
            .custom_flags(OFlags::NONBLOCK.bits().cast_signed())
            .open(&path)
            .with_context(|| format!("cannot open {}", path.display()))?;
        buffers.push(CpuBuffer {
            cpu,
            pipe,
            stats_path: entry.path().join("stats"),
        });
    }
    Ok(buffers)
}
