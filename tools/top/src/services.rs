// SPDX-License-Identifier: GPL-2.0

//! Finds the service names and interfaces of the nodes that are called. This file schedules the
//! scans, so that they are rare and never delay the reading of events.

mod client;
mod device;
mod discovery;
mod manager;
mod parcel;
mod scan;

use std::collections::{HashMap, HashSet};
use std::num::NonZeroUsize;
use std::sync::mpsc::{self, Receiver, SyncSender, TryRecvError};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use lru::LruCache;

use crate::analysis::Service;
use crate::trace::event::{Event, EventKind, NodeId, Pid, TransactionId};
use discovery::{DeviceId, DeviceLink};
use scan::{Finding, Scan};

const MAX_SCAN_COUNT: usize = 8;
const MAX_DEVICE_COUNT: NonZeroUsize = NonZeroUsize::new(256).unwrap();
/// For each device, and for the queue of nodes whose device is not known yet.
const MAX_NODE_COUNT: NonZeroUsize = NonZeroUsize::new(4096).unwrap();
const MAX_SEEN_COUNT: NonZeroUsize = NonZeroUsize::new(32768).unwrap();
/// How many processes' descriptors one [`Resolver::poll`] searches.
const MAX_DISCOVERY_COUNT: usize = 16;
const MAX_LISTING_DELAY: Duration = Duration::from_secs(60);
const MAX_RETRY_DELAY: Duration = Duration::from_secs(600);

/// Doubles the delay between attempts.
struct Backoff {
    next_attempt: Instant,
    delay: Duration,
}

impl Backoff {
    fn new() -> Self {
        Self {
            next_attempt: Instant::now(),
            delay: Duration::from_secs(1),
        }
    }

    fn is_due(&self) -> bool {
        self.next_attempt <= Instant::now()
    }

    fn record_attempt(&mut self, max_delay: Duration) {
        self.next_attempt = Instant::now() + self.delay;
        self.delay = max_delay.min(self.delay * 2);
    }
}

/// A node that has been called, and whose name or interface is missing.
struct PendingNode {
    owner: Pid,
    backoff: Backoff,
    is_attempted: bool,
}

struct DeviceState {
    id: DeviceId,
    pending_nodes: LruCache<NodeId, PendingNode>,
    /// Limits the scans of all names, which every new anonymous node would cause.
    listing_backoff: Backoff,
}

struct RunningScan {
    device: DeviceId,
    nodes: Vec<NodeId>,
    tid: Arc<OnceLock<Pid>>,
    has_called: bool,
    /// The last reply to the scan's thread.
    reply_id: Option<TransactionId>,
    handles: SyncSender<(u32, NodeId)>,
    findings: Receiver<Finding>,
}

pub struct Resolver {
    new_nodes: LruCache<NodeId, Pid>,
    /// The nodes that have been queued once.
    seen_nodes: LruCache<NodeId, ()>,
    devices: LruCache<DeviceId, DeviceState>,
    scans: Vec<RunningScan>,
    is_finishing: bool,
}

impl Default for Resolver {
    fn default() -> Self {
        Self {
            new_nodes: LruCache::sparse(MAX_NODE_COUNT),
            seen_nodes: LruCache::sparse(MAX_SEEN_COUNT),
            devices: LruCache::sparse(MAX_DEVICE_COUNT),
            scans: Vec::new(),
            is_finishing: false,
        }
    }
}

impl Resolver {
    pub fn request_lookup(&mut self, node: NodeId, owner: Pid) {
        if self.seen_nodes.put(node, ()).is_none() {
            self.new_nodes.put(node, owner);
        }
    }

    /// Tells the scans which nodes their handles refer to.
    pub fn handle_event(&mut self, event: &Event) {
        for scan in &mut self.scans {
            match event.kind {
                EventKind::Sent(reply)
                    if reply.is_reply && scan.tid.get() == Some(&reply.to_tid) =>
                {
                    scan.reply_id = Some(reply.id);
                }
                // A scan's first call is to the context manager.
                EventKind::Sent(call) if !scan.has_called && scan.tid.get() == Some(&event.tid) => {
                    scan.has_called = true;
                    let _ = scan.handles.try_send((manager::HANDLE, call.node));
                }
                EventKind::HandlePassed { id, node, handle } if scan.reply_id == Some(id) => {
                    // Only a reply's first object is used.
                    scan.reply_id = None;
                    let _ = scan.handles.try_send((handle, node));
                }
                _ => {}
            }
        }
    }

    /// Starts the scans that are due, and returns what the running ones have found.
    pub fn poll(&mut self, known_services: &LruCache<NodeId, Service>) -> Vec<Service> {
        self.discover_devices();
        self.start_scans(known_services);
        self.collect_findings(known_services)
    }

    /// From now on, gives each node that has had no attempt one without delay, and no other node.
    pub fn begin_finish(&mut self) {
        self.is_finishing = true;
    }

    pub fn is_idle(&self) -> bool {
        let mut nodes = self
            .devices
            .iter()
            .flat_map(|(_, device)| &device.pending_nodes);
        self.scans.is_empty()
            && self.new_nodes.is_empty()
            && nodes.all(|(_, node)| node.is_attempted)
    }

    fn discover_devices(&mut self) {
        let mut links_by_pid = HashMap::new();
        while links_by_pid.len() < MAX_DISCOVERY_COUNT
            && let Some((node, owner)) = self.new_nodes.pop_lru()
        {
            for link in links_by_pid
                .entry(owner)
                .or_insert_with(|| discovery::find_devices(owner))
            {
                let device = self.devices.get_or_insert_mut(link.id, || DeviceState {
                    id: link.id,
                    pending_nodes: LruCache::sparse(MAX_NODE_COUNT),
                    listing_backoff: Backoff::new(),
                });
                let backoff = Backoff::new();
                device.pending_nodes.put(
                    node,
                    PendingNode {
                        owner,
                        backoff,
                        is_attempted: false,
                    },
                );
            }
        }
    }

    fn start_scans(&mut self, known_services: &LruCache<NodeId, Service>) {
        for (&id, device) in &mut self.devices {
            if self.scans.len() < MAX_SCAN_COUNT && self.scans.iter().all(|scan| scan.device != id)
            {
                self.scans
                    .extend(device.start_scan(known_services, self.is_finishing));
            }
        }
    }

    fn collect_findings(&mut self, known_services: &LruCache<NodeId, Service>) -> Vec<Service> {
        let mut services = Vec::<Service>::new();
        self.scans.retain(|scan| loop {
            let resolved_nodes = match scan.findings.try_recv() {
                Ok(Finding::Name(service)) => {
                    services.push(service);
                    continue;
                }
                Ok(Finding::Interface(service)) => {
                    let node = service.node;
                    services.push(service);
                    vec![node]
                }
                Ok(Finding::AllNames) => {
                    let named: HashSet<_> = services.iter().map(|service| service.node).collect();
                    let is_anonymous =
                        |node: &NodeId| !named.contains(node) && !known_services.contains(node);
                    scan.nodes.iter().copied().filter(is_anonymous).collect()
                }
                Err(error) => return error == TryRecvError::Empty,
            };
            if let Some(device) = self.devices.peek_mut(&scan.device) {
                for node in resolved_nodes {
                    device.pending_nodes.pop(&node);
                }
            }
        });
        services
    }
}

impl DeviceState {
    /// Returns `None` if no node is due.
    fn start_scan(
        &mut self,
        known_services: &LruCache<NodeId, Service>,
        is_finishing: bool,
    ) -> Option<RunningScan> {
        let may_list = is_finishing || self.listing_backoff.is_due();
        let now = Instant::now();
        let mut owners = HashMap::new();
        for (&id, node) in &mut self.pending_nodes {
            let is_due = !node.is_attempted || !is_finishing && node.backoff.next_attempt <= now;
            if is_due && (may_list || known_services.contains(&id)) {
                node.is_attempted = true;
                node.backoff.record_attempt(MAX_RETRY_DELAY);
                owners.insert(id, node.owner);
            }
        }
        let link = self.find_link(&owners)?;
        let get_name = |node| Some(known_services.peek(node)?.name.clone());
        let names: Option<HashSet<_>> = owners.keys().map(get_name).collect();
        if names.is_none() {
            self.listing_backoff.record_attempt(MAX_LISTING_DELAY);
        }
        let nodes = owners.keys().copied().collect();
        let (handle_sender, handles) = mpsc::sync_channel(MAX_NODE_COUNT.get());
        let (finding_sender, findings) = mpsc::channel();
        let scan = Scan {
            link,
            names,
            owners,
            handles,
            findings: finding_sender,
        };
        let tid = Arc::new(OnceLock::new());
        let scan_tid = tid.clone();
        // A scan that fails leaves its nodes pending.
        let run_scan = move || {
            scan_tid.get_or_init(|| rustix::thread::gettid().as_raw_pid().cast_unsigned());
            scan.run()
        };
        thread::Builder::new()
            .name("scan".into())
            .spawn(run_scan)
            .ok()?;
        Some(RunningScan {
            device: self.id,
            nodes,
            tid,
            has_called: false,
            reply_id: None,
            handles: handle_sender,
            findings,
        })
    }

    /// Finds one of `owners` that still has the device open, and forgets the nodes of those that do not.
    fn find_link(&mut self, owners: &HashMap<NodeId, Pid>) -> Option<DeviceLink> {
        for &owner in owners.values().collect::<HashSet<_>>() {
            let mut links = discovery::find_devices(owner).into_iter();
            if let Some(link) = links.find(|link| link.id == self.id) {
                return Some(link);
            }
            self.pending_nodes.retain(|_, node| node.owner != owner);
        }
        None
    }
}
