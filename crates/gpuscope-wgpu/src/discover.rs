//! What a device can measure, and how to ask for one that can measure the most.

use gpuscope::backend::GpuIdentity;
use gpuscope::counters::{CounterSet, CounterSetInfo, DeviceInfo, SamplingPoint};

use super::create::Lane;
use super::quirks::Quirks;
use super::wgpu::{self, Features};

/// The profiling features that `adapter` has. Add them to the device's `required_features`.
pub fn features(adapter: &wgpu::Adapter) -> Features {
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
    match super::convert::open_calibrated(adapter, &descriptor) {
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

#[derive(Clone, Copy, Debug)]
pub(super) struct Abilities {
    pub at_passes: bool,
    pub in_encoders: bool,
    pub in_compute_passes: bool,
    pub in_render_passes: bool,
    pub statistics: bool,
    pub quirks: Quirks,
}

impl Abilities {
    pub fn of(device: &wgpu::Device, overrides: Overrides) -> Self {
        let (features, mut quirks) = (device.features(), Quirks::of(&device.adapter_info(), overrides.pose_as));
        quirks.metal_rules |= overrides.metal_rules;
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

    pub fn describe(
        self,
        adapter: &wgpu::AdapterInfo,
        period_ns: Option<f64>,
        calibration: Option<&str>,
    ) -> DeviceInfo {
        let mut info = DeviceInfo::default();
        (info.api, info.name, info.period_ns) = ("wgpu".into(), adapter.name.clone(), period_ns);
        info.driver = format!("{:?} {} {}", adapter.backend, adapter.driver, adapter.driver_info).trim().into();
        info.calibration = calibration.unwrap_or("submit and completion times").into();
        info.quirks = self.quirks.names();
        let points = [
            (self.at_passes, SamplingPoint::Stage),
            (self.in_render_passes, SamplingPoint::Draw),
            (self.in_compute_passes, SamplingPoint::Dispatch),
            (self.in_encoders, SamplingPoint::Blit),
        ];
        info.sampling_points = points.into_iter().filter(|(has, _)| *has).map(|(_, point)| point).collect();
        if self.at_passes {
            info.counter_sets.push(CounterSetInfo::new(CounterSet::Timestamp, CounterSet::Timestamp.counters()));
        } else {
            info.missing
                .push("No timestamp counters: the device was created without Features::TIMESTAMP_QUERY.".into());
        }
        if self.statistics {
            let counters =
                [Lane::Graphics, Lane::Compute].into_iter().flat_map(Lane::counters).map(|(counter, _)| *counter);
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
