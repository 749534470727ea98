//! Finds other processes' use of each GPU, from the kernel's "DRM client usage stats". Without root, only the user's
//! own processes can be seen.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use gpuscope::backend::GpuUser;

/// Looking through every descriptor of every process takes milliseconds.
const SEARCH_INTERVAL: Duration = Duration::from_secs(2);
/// The engines that run shaders, under each driver's names.
const SHADER_ENGINES: [&str; 8] = ["gfx", "compute", "render", "rcs", "ccs", "gpu", "fragment", "panthor"];
const MAX_ANCESTORS: usize = 64;

/// How far one engine has got for one client.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Progress {
    busy: f64,
    /// In the unit of `busy`, if that is not nanoseconds.
    elapsed: Option<f64>,
}

#[derive(Debug, Default, PartialEq)]
struct Client {
    /// Empty for a GPU on no PCI bus.
    pci: String,
    id: String,
    engines: BTreeMap<String, Progress>,
}

impl Client {
    fn parse(fdinfo: &str) -> Option<Self> {
        let fields = BTreeMap::from_iter(
            fdinfo.lines().filter_map(|line| line.split_once(':')).map(|(key, value)| (key, value.trim())),
        );
        let number = |start: &str, engine: &str| {
            fields.get(&format!("drm-{start}-{engine}")[..])?.split(' ').next()?.parse::<f64>().ok()
        };
        let mut engines = BTreeMap::new();
        for engine in SHADER_ENGINES {
            let capacity = number("engine-capacity", engine).unwrap_or(1.0).max(1.0);
            let in_cycles = || Some((number("cycles", engine)?, Some(number("total-cycles", engine)?)));
            if let Some((busy, elapsed)) = number("engine", engine).map(|nanos| (nanos, None)).or_else(in_cycles) {
                engines.insert(engine.into(), Progress { busy: busy / capacity, elapsed });
            }
        }
        Some(Self {
            pci: fields.get("drm-pdev").copied().unwrap_or_default().into(),
            id: (*fields.get("drm-client-id")?).into(),
            engines,
        })
    }

    /// That of its busiest engine.
    fn share_since(&self, earlier: &Self, elapsed_ns: f64) -> f64 {
        let share = |(engine, now): (&String, &Progress)| {
            let then = earlier.engines.get(engine).copied().unwrap_or_default();
            let elapsed = now.elapsed.map_or(Some(elapsed_ns), |own| Some(own - then.elapsed?))?;
            (elapsed > 0.0).then(|| (now.busy - then.busy) / elapsed)
        };
        self.engines.iter().filter_map(share).fold(0.0, f64::max).min(1.0)
    }
}

struct Descriptor {
    process: u32,
    /// `None` if `record` started it.
    program: Option<String>,
    fdinfo: PathBuf,
}

pub struct Clients {
    processes: PathBuf,
    descriptors: Vec<Descriptor>,
    searched: Option<Instant>,
    /// By GPU and id, since several descriptors and processes can share a client.
    earlier: BTreeMap<(String, String), Client>,
    read: Option<Instant>,
}

fn numbered(folder: &Path) -> impl Iterator<Item = (u32, PathBuf)> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| Some((entry.file_name().to_str()?.parse().ok()?, entry.path())))
}

/// The name of a process, unless `record` started it. `processes` is `/proc`.
pub fn name_of_other(processes: &Path, process: u32) -> Option<String> {
    let parent_of = |process: &u32| {
        let status = fs::read(processes.join(format!("{process}/status"))).ok()?;
        String::from_utf8_lossy(&status).lines().find_map(|line| line.strip_prefix("PPid:"))?.trim().parse().ok()
    };
    if std::iter::successors(Some(process), parent_of).take(MAX_ANCESTORS).any(|id| id == std::process::id()) {
        return None;
    }
    Some(String::from_utf8_lossy(&fs::read(processes.join(format!("{process}/comm"))).ok()?).trim_end().into())
}

impl Clients {
    pub fn new(root: &Path) -> Self {
        Self {
            processes: root.join("proc"),
            descriptors: Vec::new(),
            searched: None,
            earlier: BTreeMap::new(),
            read: None,
        }
    }

    fn search(&mut self) {
        self.searched = Some(Instant::now());
        self.descriptors.clear();
        for (process, folder) in numbered(&self.processes) {
            for (number, link) in numbered(&folder.join("fd")) {
                if fs::read_link(link).is_ok_and(|file| file.starts_with("/dev/dri")) {
                    let (program, fdinfo) =
                        (name_of_other(&self.processes, process), folder.join(format!("fdinfo/{number}")));
                    self.descriptors.push(Descriptor { process, program, fdinfo });
                }
            }
        }
        // A client that the program shares with another process is the program's.
        self.descriptors.sort_by_key(|descriptor| descriptor.program.is_some());
    }

    /// Since the last call, for each GPU whose driver counts. `None` at the first.
    pub fn users(&mut self) -> Option<BTreeMap<String, Vec<GpuUser>>> {
        if self.searched.is_none_or(|time| time.elapsed() >= SEARCH_INTERVAL) {
            self.search();
        }
        let elapsed_ns = self.read.replace(Instant::now()).map(|time| time.elapsed().as_nanos() as f64);
        let (mut clients, mut users) = (BTreeMap::new(), BTreeMap::<String, Vec<GpuUser>>::new());
        for Descriptor { process, program, fdinfo } in &self.descriptors {
            let Some(client) = fs::read_to_string(fdinfo).ok().and_then(|text| Client::parse(&text)) else { continue };
            let key = (client.pci.clone(), client.id.clone());
            if client.engines.is_empty() || clients.contains_key(&key) {
                continue;
            }
            let of_gpu = users.entry(client.pci.clone()).or_default();
            if let (Some(program), Some(earlier), Some(elapsed_ns)) = (program, self.earlier.get(&key), elapsed_ns) {
                let share = client.share_since(earlier, elapsed_ns) as f32;
                of_gpu.push(GpuUser { process: *process, program: program.clone(), share });
            }
            clients.insert(key, client);
        }
        self.earlier = clients;
        elapsed_ns.map(|_| users)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn share(earlier: &str, later: &str) -> f64 {
        let [earlier, later] =
            [earlier, later].map(|text| Client::parse(&format!("drm-client-id:\t7\n{text}")).unwrap());
        later.share_since(&earlier, 1000.0)
    }

    #[test]
    fn shares_come_from_nanoseconds_or_cycles_and_leave_video_out() {
        assert_eq!(share("drm-engine-gfx:\t100 ns", "drm-engine-gfx:\t350 ns\ndrm-engine-dec:\t900 ns"), 0.25);
        assert_eq!(share("", "drm-engine-compute: 800 ns\ndrm-engine-capacity-compute: 4"), 0.2);
        assert_eq!(
            share("drm-cycles-rcs: 10\ndrm-total-cycles-rcs: 100", "drm-cycles-rcs: 40\ndrm-total-cycles-rcs: 160"),
            0.5
        );
        assert_eq!(share("drm-engine-render: 500 ns", "drm-engine-render: 400 ns"), 0.0);
    }
}
