//! Gives captures from before the typed records those records. Only here does a name or a text decide anything.

use super::schema::{self, Chunk};
use crate::counters::DeviceInfo;
use crate::raw::activity::HostActivity;
use crate::raw::device_traits::DeviceTraits;

/// Fills in the fields that an older writer left out of a chunk's works.
pub(super) fn upgrade(chunk: &mut Chunk) {
    if std::mem::replace(&mut chunk.has_typed_works, true) {
        return;
    }
    let label = |number: u32| chunk.labels.get((number as usize).checked_sub(1)?);
    for work in &mut chunk.works {
        let name = label(work.name).map_or("", |label| label.text.as_str());
        let activity = HostActivity::ALL.iter().find(|activity| activity.name() == name);
        work.activity = activity.map(|activity| *activity as u32);
        let listed = std::iter::successors(label(work.pipelines), |inner| label(inner.parent));
        work.pipeline_count = pipeline_count(work, name, listed.take(crate::raw::work::LISTED_PIPELINES).count());
    }
}

/// A pass with several pipelines was named "N pipelines", and listed the first of them.
fn pipeline_count(work: &schema::Work, name: &str, listed: usize) -> u32 {
    if work.count == 0 && listed == 0 {
        return 0;
    }
    let stated = name.strip_suffix(" pipelines").and_then(|count| count.parse().ok());
    stated.unwrap_or(listed.max(1) as u32)
}

/// How a stream without traits was made.
#[derive(Clone, Copy)]
pub(super) struct StreamOrigin {
    /// By `gpuscope record`, and not by a library.
    pub is_recorded: bool,
    pub is_intrusive: bool,
}

/// The traits that the back ends of older releases had.
pub(super) fn device_traits(info: &DeviceInfo, origin: StreamOrigin) -> DeviceTraits {
    let is_metal = info.api == "metal";
    let is_software = info.name.starts_with("llvmpipe") || info.name.starts_with("SwiftShader");
    DeviceTraits {
        buffers_hold_waits: is_metal,
        merges_passes: is_metal,
        // A library's user may leave work between scopes. On Metal only splitting an encoder times each dispatch.
        times_each_command: origin.is_recorded && (info.api == "vulkan" || origin.is_intrusive),
        // On Vulkan that depends on `--detail`, which the capture does not have.
        times_all_work: origin.is_recorded && is_metal,
        // No release followed the barriers.
        hides_overlap: (info.api == "vulkan" || info.driver.starts_with("Vulkan"))
            && !is_software
            && !origin.is_intrusive,
        is_software,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn old_works_gain_their_activity_and_their_number_of_pipelines() {
        let labels = [(0, "wait"), (0, "7 pipelines"), (0, "blur"), (3, "tone map"), (0, "5 commands"), (0, "clear")];
        let works = [(1, 0, 40), (2, 4, 9), (3, 0, 2), (5, 4, 3), (6, 0, 0), (99, 99, 0)];
        let mut chunk = Chunk {
            labels: labels.map(|(parent, text)| schema::Label { parent, text: text.into() }).into(),
            works: works
                .map(|(name, pipelines, count)| schema::Work { name, pipelines, count, ..Default::default() })
                .into(),
            ..Chunk::default()
        };
        upgrade(&mut chunk);
        let activities: Vec<_> = chunk.works.iter().map(|work| work.activity).collect();
        assert_eq!(activities, [Some(HostActivity::Wait as u32), None, None, None, None, None]);
        let counts: Vec<_> = chunk.works[1..].iter().map(|work| work.pipeline_count).collect();
        assert_eq!(counts, [7, 1, 2, 0, 0]);
    }

    #[test]
    fn old_devices_gain_the_traits_of_their_api() {
        let traits = |api: &str, name: &str, is_recorded| {
            let info = DeviceInfo { api: api.into(), name: name.into(), ..DeviceInfo::default() };
            device_traits(&info, StreamOrigin { is_recorded, is_intrusive: false })
        };
        let none = DeviceTraits::default();
        let metal = DeviceTraits { buffers_hold_waits: true, merges_passes: true, times_all_work: true, ..none };
        assert_eq!(traits("metal", "M2", true), metal);
        assert_eq!(
            traits("vulkan", "RADV", true),
            DeviceTraits { times_each_command: true, hides_overlap: true, ..none }
        );
        assert_eq!(traits("vulkan", "llvmpipe (LLVM)", false), DeviceTraits { is_software: true, ..none });
    }
}
