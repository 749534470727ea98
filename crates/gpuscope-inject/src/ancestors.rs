//! The processes that started this one.

/// Launchers and fork servers can lie between a program and its worker.
const MAX_ANCESTORS: usize = 8;

/// Their ids, the parent's first. Without `/proc`, only the parent is known.
pub(crate) fn ancestors() -> Vec<u32> {
    #[cfg(unix)]
    let parent = Some(std::os::unix::process::parent_id());
    #[cfg(not(unix))]
    let parent = None;
    std::iter::successors(parent, |process| parent_of(*process))
        .take_while(|process| *process > 0)
        .take(MAX_ANCESTORS)
        .collect()
}

fn parent_of(process: u32) -> Option<u32> {
    let status = std::fs::read(format!("/proc/{process}/status")).ok()?;
    String::from_utf8_lossy(&status).lines().find_map(|line| line.strip_prefix("PPid:"))?.trim().parse().ok()
}
