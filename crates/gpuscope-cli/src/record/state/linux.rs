//! Joins what sysfs, fdinfo and NVML say of each GPU.

use std::path::{Path, PathBuf};

use super::fdinfo::Clients;
use super::nvml::Nvidia;
use super::reading::Reading;
use super::sysfs::Card;

const NVIDIA: u32 = 0x10de;

pub struct System {
    root: PathBuf,
    cards: Vec<Card>,
    clients: Clients,
    /// NVIDIA's driver is loaded, and its library has not been tried.
    may_have_nvml: bool,
    nvidia: Option<Nvidia>,
}

impl System {
    /// `None` if it has no GPU that tells anything.
    pub fn find(root: &Path) -> Option<Self> {
        let (cards, may_have_nvml) = (Card::all(root), root.join("dev/nvidiactl").exists());
        (may_have_nvml || !cards.is_empty()).then(|| Self {
            root: root.into(),
            cards,
            clients: Clients::new(root),
            may_have_nvml,
            nvidia: None,
        })
    }

    pub fn read(&mut self, with_users: bool) -> Vec<Reading> {
        // Asking a GPU that sleeps would wake it, and on a laptop keep it awake.
        let mut of_nvidia =
            self.cards.iter().filter(|card| card.address.as_ref().is_some_and(|it| it.vendor_id == NVIDIA)).peekable();
        let is_nvidia_awake = of_nvidia.peek().is_none() || of_nvidia.any(Card::is_awake);
        if is_nvidia_awake && std::mem::take(&mut self.may_have_nvml) {
            self.nvidia = Nvidia::open(&self.root);
        }
        let nvidia = self.nvidia.as_mut().filter(|_| is_nvidia_awake);
        let mut readings = nvidia.map_or(Vec::new(), |nvidia| nvidia.read(with_users));

        let is_read = |card: &Card| readings.iter().any(|reading| reading.address == card.address);
        let cards = Vec::from_iter(self.cards.iter_mut().filter(|card| card.is_awake() && !is_read(card)));
        let users = (with_users && !cards.is_empty()).then(|| self.clients.users()).flatten();
        for card in cards {
            let mut reading = card.read();
            let pci = card.address.as_ref().map_or("", |address| &address.pci);
            if let Some(others) = users.as_ref().and_then(|users| users.get(pci)) {
                reading.state.others = others.clone();
                reading.state.knows_others = true;
            }
            readings.push(reading);
        }
        readings
    }
}
