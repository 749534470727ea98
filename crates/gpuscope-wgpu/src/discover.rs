//! Finds out what a device can measure, and asks for one that can measure the most.

use gpuscope::backend::{BROWSER_LIMIT, GpuIdentity, IS_BROWSER};
use gpuscope::counters::{CounterSet, CounterSetInfo, DeviceInfo, SamplingPoint};

use super::lanes::QueryKind;
use super::native;
use super::quirks::Quirks;
use super::wgpu::{self, Features};

/// The profiling features that `adapter` has. Add them to the device's `required_features`.
pub fn features(adapter: &wgpu::Adapter) -> Features {
    if IS_BROWSER {
        return Features::empty();
    }
    let timestamps =
        Features::TIMESTAMP_QUERY | Features::TIMESTAMP_QUERY_INSIDE_ENCODERS | Features::TIMESTAMP_QUERY_INSIDE_PASSES;
    adapter.features() & (timestamps | Features::PIPELINE_STATISTICS_QUERY)
}

/// `adapter.request_device` with [`features`] added and, on Vulkan, the extension that gives clock pairs. Without those,
/// spans are placed by submit and completion times, with a wider bound.
pub async fn request_device(
    adapter: &wgpu::Adapter,
    descriptor: &wgpu::DeviceDescriptor<'_>,
) -> Result<(wgpu::Device, wgpu::Queue), wgpu::RequestDeviceError> {
    let descriptor = wgpu::DeviceDescriptor {
        required_features: descriptor.required_features | features(adapter),
        ..descriptor.clone()
    };
    match native::open_calibrated(adapter, &descriptor) {
        Some(opened) => Ok(opened),
        None => adapter.request_device(&descriptor).await,
    }
}

/// Makes a device behave like another, for tests and benchmarks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Overrides {
    /// Follow Metal's rules.
    pub metal_rules: bool,
    /// Read no clock pairs.
    pub no_pairs: bool,
    /// Take the timestamp quirks of this Vulkan device.
    pub pose_as: Option<GpuIdentity<'static>>,
}

/// Where a device can write timestamps that can be trusted, and whether it can count.
#[derive(Clone, Copy, Debug)]
pub(super) struct Abilities {
    /// At the start and end of a pass. Without this, the device has no timestamps at all.
    pub at_passes: bool,
    /// Between the commands of an encoder.
    pub in_encoders: bool,
    /// Between dispatches.
    pub in_compute_passes: bool,
    /// Between draws.
    pub in_render_passes: bool,
    /// It has pipeline statistics queries.
    pub statistics: bool,
    pub quirks: Quirks,
}

impl Abilities {
    pub fn of(device: &wgpu::Device, overrides: Overrides) -> Self {
        let mut quirks = Quirks::of(&device.adapter_info(), overrides.pose_as);
        quirks.metal_rules |= overrides.metal_rules;
        Self::from_features(if IS_BROWSER { Features::empty() } else { device.features() }, quirks)
    }

    fn from_features(features: Features, quirks: Quirks) -> Self {
        let at_passes = features.contains(Features::TIMESTAMP_QUERY);
        let only_at_passes = quirks.metal_rules || quirks.stamps.stamps_at_encoder_end;
        let among_commands = |feature| at_passes && !only_at_passes && features.contains(feature);
        let in_passes = among_commands(Features::TIMESTAMP_QUERY_INSIDE_PASSES);
        Self {
            at_passes,
            in_encoders: among_commands(Features::TIMESTAMP_QUERY_INSIDE_ENCODERS),
            in_compute_passes: in_passes,
            in_render_passes: in_passes && !quirks.stamps.tiled_passes,
            statistics: features.contains(Features::PIPELINE_STATISTICS_QUERY),
            quirks,
        }
    }

    /// Why scopes inside some passes cannot be measured, on a device that has timestamps.
    pub fn limit_in_passes(self) -> Option<&'static str> {
        if !self.at_passes || self.in_render_passes {
            None
        } else if self.quirks.metal_rules {
            Some("Metal samples only at the ends of a pass, so scopes inside a pass are unsupported.")
        } else if self.quirks.stamps.stamps_at_encoder_end {
            Some("MoltenVK samples only at the end of a Metal encoder, so scopes inside a pass are unsupported.")
        } else if self.in_compute_passes {
            Some("This GPU draws a pass tile by tile, so scopes inside a render pass are unsupported.")
        } else {
            Some("Scopes inside a pass need Features::TIMESTAMP_QUERY_INSIDE_PASSES, and on lavapipe so do passes.")
        }
    }

    fn sampling_points(self) -> Vec<SamplingPoint> {
        let mut points = Vec::new();
        if self.at_passes {
            points.push(SamplingPoint::Stage);
        }
        if self.in_render_passes {
            points.push(SamplingPoint::Draw);
        }
        if self.in_compute_passes {
            points.push(SamplingPoint::Dispatch);
        }
        if self.in_encoders {
            points.push(SamplingPoint::Blit);
        }
        points
    }

    /// The device's entry in a capture.
    pub fn describe(
        self,
        adapter: &wgpu::AdapterInfo,
        period_ns: Option<f64>,
        calibration: Option<&str>,
    ) -> DeviceInfo {
        let mut info = DeviceInfo::default();
        info.api = "wgpu".into();
        info.name = adapter.name.clone();
        info.period_ns = period_ns;
        info.driver = format!("{:?} {} {}", adapter.backend, adapter.driver, adapter.driver_info).trim().into();
        info.calibration = calibration.unwrap_or("submit and completion times").into();
        info.quirks = self.quirks.names();
        info.sampling_points = self.sampling_points();
        if IS_BROWSER {
            info.missing.push(BROWSER_LIMIT.into());
            return info;
        }
        if self.at_passes {
            info.counter_sets.push(CounterSetInfo::new(CounterSet::Timestamp, CounterSet::Timestamp.counters()));
        } else {
            info.missing
                .push("No timestamp counters: the device was created without Features::TIMESTAMP_QUERY.".into());
        }
        if self.statistics {
            let counters = QueryKind::ALL.into_iter().flat_map(QueryKind::counters);
            info.counter_sets.push(CounterSetInfo::new(CounterSet::Statistic, counters));
        } else {
            info.missing.push(
                "No statistic counters: the device was created without Features::PIPELINE_STATISTICS_QUERY.".into(),
            );
        }
        info.missing.push("No stageutilization counters: wgpu has no such queries.".into());
        info
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quirks_take_away_sampling_points_and_say_why() {
        let features = Features::TIMESTAMP_QUERY
            | Features::TIMESTAMP_QUERY_INSIDE_ENCODERS
            | Features::TIMESTAMP_QUERY_INSIDE_PASSES;
        let plain = Abilities::from_features(features, Quirks::default());
        assert_eq!(plain.sampling_points().len(), 4);
        assert_eq!(plain.limit_in_passes(), None);

        let metal = Abilities::from_features(features, Quirks { metal_rules: true, ..Quirks::default() });
        assert_eq!(metal.sampling_points(), [SamplingPoint::Stage]);
        assert!(metal.limit_in_passes().unwrap().starts_with("Metal"));

        let mut quirks = Quirks::default();
        quirks.stamps.tiled_passes = true;
        let tiled = Abilities::from_features(features, quirks);
        assert_eq!(tiled.sampling_points(), [SamplingPoint::Stage, SamplingPoint::Dispatch, SamplingPoint::Blit]);
        assert!(tiled.limit_in_passes().unwrap().contains("tile by tile"));
    }
}
