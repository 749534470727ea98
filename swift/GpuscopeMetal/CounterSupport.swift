internal import Gpuscope
import Metal

/// What a device can measure.
public struct CounterSupport: Sendable {
    /// The common sets that it has, whatever its driver's spelling.
    public let sets: Set<MTLCommonCounterSet>
    /// Where it can take a sample.
    public let samplingPoints: Set<MTLCounterSamplingPoint>
    /// What it lacks, and why.
    public let missing: [String]

    /// Asks a device, which is then retained for the life of the process.
    public init(of device: any MTLDevice) throws {
        var support = GpuscopeSupport()
        support.struct_size = MemoryLayout.size(ofValue: support)
        try check(gpuscope_device_support(device: bridged(device), support: &support))
        let sets: [MTLCommonCounterSet: Bool] = [
            .timestamp: support.has_timestamps,
            .statistic: support.has_statistics,
            .stageUtilization: support.has_stage_utilization,
        ]
        let points: [MTLCounterSamplingPoint: Bool] = [
            .atStageBoundary: support.samples_at_stages,
            .atDrawBoundary: support.samples_at_draws,
            .atDispatchBoundary: support.samples_at_dispatches,
            .atTileDispatchBoundary: support.samples_at_tile_dispatches,
            .atBlitBoundary: support.samples_at_blits,
        ]
        self.sets = Set(sets.filter(\.value).keys)
        samplingPoints = Set(points.filter(\.value).keys)
        missing = lines(support.missing)
    }
}

extension MTLDevice {
    /// Whether the device has one counter of a set. A set can lack some of its usual counters.
    public func has(_ counter: MTLCommonCounter, in set: MTLCommonCounterSet) throws -> Bool {
        var hasCounter = false
        try check(
            gpuscope_device_has_counter(
                device: bridged(self), set: set.rawValue, counter: counter.rawValue, has_counter: &hasCounter))
        return hasCounter
    }
}
