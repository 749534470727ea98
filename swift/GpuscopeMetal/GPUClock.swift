import Foundation
internal import Gpuscope
import Metal

/// Checks the samples of your own sample buffers, and puts their timestamps on the CPU's clock.
///
/// Make it before the work, and keep it: it learns the GPU's rate over time. Any thread may use it.
///
/// Each `data` holds whole samples, from `resolveCounterRange(_:)` or a blit pass. Resolve them only after
/// `writtenBy`, the command buffer that took them, has completed: an earlier result can look right and be wrong.
public final class GPUClock: Sendable {
    private let handle: GpuscopeClock

    /// Starts a clock for a device, which is then retained for the life of the process.
    public init(device: any MTLDevice) throws {
        var handle = GpuscopeClock()
        try check(gpuscope_clock_create(device: bridged(device), clock: &handle))
        self.handle = handle
    }

    deinit {
        _ = gpuscope_clock_destroy(clock: handle)
    }

    /// Converts a GPU timestamp. It is `nil` for one that is no time, and on a device with no usable clock.
    public func time(ofTicks ticks: UInt64) -> CPUTime? {
        var time = GpuscopeTime()
        guard gpuscope_clock_convert(clock: handle, ticks: ticks, time: &time) == .ok else { return nil }
        return CPUTime(nanoseconds: time.cpu_ns, boundNanoseconds: time.bound_ns)
    }

    /// Checks and converts samples of the timestamp set.
    public func timestamps(in data: Data, writtenBy commandBuffer: any MTLCommandBuffer) throws -> [TimestampSample] {
        try samples(of: .timestamp, wordCount: 1, in: data, writtenBy: commandBuffer).map { words in
            TimestampSample(status: words[0].status, ticks: words[0].value, time: words[0].value.flatMap(time))
        }
    }

    /// Checks samples of the statistic set.
    public func statistics(in data: Data, writtenBy commandBuffer: any MTLCommandBuffer) throws -> [StatisticSample] {
        try samples(of: .statistic, wordCount: StatisticSample.wordCount, in: data, writtenBy: commandBuffer)
            .map(StatisticSample.init)
    }

    /// Checks samples of the stage utilization set.
    public func stageUtilization(
        in data: Data, writtenBy commandBuffer: any MTLCommandBuffer
    ) throws -> [StageUtilizationSample] {
        let wordCount = StageUtilizationSample.wordCount
        return try samples(of: .stageUtilization, wordCount: wordCount, in: data, writtenBy: commandBuffer)
            .map(StageUtilizationSample.init)
    }

    /// The words of each sample.
    private func samples(
        of set: MTLCommonCounterSet, wordCount: Int, in data: Data, writtenBy commandBuffer: any MTLCommandBuffer
    ) throws -> [[CounterReading]] {
        let sampleSize = wordCount * MemoryLayout<UInt64>.size
        guard data.count.isMultiple(of: sampleSize) else {
            let cause = "a \(set.rawValue) sample has \(sampleSize) bytes, and \(data.count) were given"
            throw GpuscopeError(code: .invalidArgument, description: "\(cause). Give whole samples")
        }
        var values = [GpuscopeValue](repeating: GpuscopeValue(), count: data.count / MemoryLayout<UInt64>.size)
        try data.withUnsafeBytes { bytes in
            guard let words = bytes.baseAddress, !values.isEmpty else { return }
            try check(
                gpuscope_clock_check(
                    clock: handle, set: set.rawValue, words: words, count: values.count,
                    written_by: bridged(commandBuffer), values: &values))
        }
        let readings = values.map {
            CounterReading(status: SampleStatus(rawValue: string($0.status)), value: known($0.value))
        }
        return stride(from: 0, to: readings.count, by: wordCount).map { Array(readings[$0..<$0 + wordCount]) }
    }
}
