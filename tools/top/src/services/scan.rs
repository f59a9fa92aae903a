// SPDX-License-Identifier: GPL-2.0

//! One round of lookups on one device, in a thread of its own.
//!
//! A service manager maps a name to a handle. The trace event of its reply maps that handle to the
//! node id that the statistics have.

use std::collections::{HashMap, HashSet};
use std::io::{self, ErrorKind};
use std::sync::mpsc::{Receiver, Sender};
use std::time::Duration;

use super::client::Client;
use super::device::Device;
use super::discovery::DeviceLink;
use super::manager::{self, Manager};
use crate::analysis::Service;
use crate::procfs;
use crate::trace::event::{NodeId, Pid};

/// The trace event of a handle may have been lost.
const HANDLE_EVENT_TIMEOUT: Duration = Duration::from_secs(1);

pub struct Scan {
    pub link: DeviceLink,
    /// The only names to check, or `None` for all.
    pub names: Option<HashSet<String>>,
    /// The nodes whose interfaces are needed, and their owners.
    pub owners: HashMap<NodeId, Pid>,
    /// The handles that this thread is given, and their nodes.
    pub handles: Receiver<(u32, NodeId)>,
    pub findings: Sender<Finding>,
}

pub enum Finding {
    Name(Service),
    /// The node has answered, possibly without an interface.
    Interface(Service),
    /// Every name has been found, so other nodes are not services.
    AllNames,
}

impl Scan {
    pub fn run(self) -> io::Result<()> {
        let client = Client::new(Device::new(self.link.open_device()?)?)?;
        let Some(manager) = Manager::connect(&client, self.link.is_vendor)? else {
            return self.send_finding(Finding::AllNames);
        };
        let mut names = HashMap::from([(manager::HANDLE, manager::NAME)]);
        for name in &manager.service_names {
            if self.names.as_ref().is_none_or(|names| names.contains(name))
                && let Some(handle) = manager.check_service(name)?
            {
                names.entry(handle).or_insert(name);
            }
        }
        let mut called_services = Vec::new();
        while !names.is_empty()
            && let Ok((handle, node)) = self.handles.recv_timeout(HANDLE_EVENT_TIMEOUT)
        {
            let Some(name) = names.remove(&handle) else {
                continue;
            };
            let service = Service {
                node,
                name: name.into(),
                interface: None,
            };
            if handle == manager::HANDLE {
                let interface = Some(manager::INTERFACE.into());
                self.send_finding(Finding::Interface(Service {
                    interface,
                    ..service
                }))?;
            } else {
                self.send_finding(Finding::Name(service.clone()))?;
                called_services.extend(self.owners.get(&node).map(|&pid| (service, handle, pid)));
            }
        }
        if self.names.is_none() && names.is_empty() {
            self.send_finding(Finding::AllNames)?;
        }
        self.query_interfaces(&client, called_services)
    }

    fn query_interfaces(
        &self,
        client: &Client,
        services: Vec<(Service, u32, Pid)>,
    ) -> io::Result<()> {
        let mut unresponsive_pids = HashSet::new();
        for (service, handle, pid) in services {
            // Android kills a frozen process that gets a synchronous call.
            if unresponsive_pids.contains(&pid)
                || procfs::is_suspended(pid)
                || client.is_frozen(handle).unwrap_or(false)
            {
                continue;
            }
            match client.get_interface(handle) {
                Ok(interface) => self.send_finding(Finding::Interface(Service {
                    interface,
                    ..service
                }))?,
                Err(_) => drop(unresponsive_pids.insert(pid)),
            }
        }
        Ok(())
    }

    fn send_finding(&self, finding: Finding) -> io::Result<()> {
        self.findings
            .send(finding)
            .map_err(|_| ErrorKind::BrokenPipe.into())
    }
}
