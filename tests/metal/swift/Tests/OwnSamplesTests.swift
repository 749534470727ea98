import GpuscopeMetal
import Metal
import StandIn
import XCTest

/// Samples around a dispatch on an Intel GPU, whose ticks are not nanoseconds.
private struct Sampler {
    let rig: Rig
    let clock: GPUClock
    let samples: any MTLCounterSampleBuffer

    init() throws {
        rig = try Rig("intel")
        clock = try GPUClock(device: rig.device)
        let descriptor = MTLCounterSampleBufferDescriptor()
        descriptor.counterSet = rig.device.counterSets?.first
        descriptor.sampleCount = 3
        samples = try rig.device.makeCounterSampleBuffer(descriptor: descriptor)
    }

    func run() throws -> [TimestampSample] {
        let commandBuffer = rig.queue.makeCommandBuffer()!
        let encoder = commandBuffer.makeComputeCommandEncoder()!
        encoder.sampleCounters(sampleBuffer: samples, sampleIndex: 0, barrier: true)
        try rig.dispatch(with: encoder)
        encoder.sampleCounters(sampleBuffer: samples, sampleIndex: 1, barrier: true)
        encoder.endEncoding()
        commandBuffer.commit()
        commandBuffer.waitUntilCompleted()
        return try clock.timestamps(in: samples.resolveCounterRange(0..<3)!, writtenBy: commandBuffer)
    }
}

private func data(_ words: [UInt64]) -> Data {
    words.withUnsafeBytes { Data($0) }
}

final class OwnSamplesTests: XCTestCase {
    func testSupportSaysWhatEachDeviceHas() throws {
        let apple = try CounterSupport(of: makeStandInDevice("apple"))
        XCTAssertEqual(apple.sets, [.timestamp])
        XCTAssertEqual(apple.samplingPoints, [.atStageBoundary])
        XCTAssert(apple.missing.contains { $0.hasPrefix("No statistic counters") }, "\(apple.missing)")

        let discrete = makeStandInDevice("discrete")
        XCTAssertEqual(try CounterSupport(of: discrete).sets, [.timestamp, .statistic, .stageUtilization])
        XCTAssertTrue(try discrete.has(.fragmentInvocations, in: .statistic))
        XCTAssertFalse(try discrete.has(.fragmentsPassed, in: .statistic))
    }

    func testTimestampsLieAtTheTrueTimes() throws {
        let sampler = try Sampler()
        let timestamps = try sampler.run()
        let truth = try sampler.rig.trueEncoders()[0]
        XCTAssertEqual(timestamps.map(\.status), [.ok, .ok, .notWritten])
        try assertTrue(timestamps[0].time, at: truth.startNs)
        try assertTrue(timestamps[1].time, at: truth.endNs)
        XCTAssert(timestamps[2].ticks == nil && timestamps[2].time == nil)
        XCTAssertNil(sampler.clock.time(ofTicks: 0))
    }

    func testAnOldValueAndTheErrorValueAreNoTimes() throws {
        let sampler = try Sampler()
        _ = try sampler.run()
        Thread.sleep(forTimeInterval: 0.05)
        standin_drop_sample(sampler.rig.device.pointer, 1)
        standin_corrupt_sample(sampler.rig.device.pointer, 2)
        let timestamps = try sampler.run()
        XCTAssertEqual(timestamps.map(\.status), [.stale, .errorValue, .notWritten])
        XCTAssert(timestamps.allSatisfy { $0.time == nil })
    }

    func testEachWordGoesToItsField() throws {
        let rig = try Rig("discrete")
        let clock = try GPUClock(device: rig.device)
        let commandBuffer = rig.queue.makeCommandBuffer()!
        assertThrows(.outOfOrder, saying: "complete") {
            _ = try clock.timestamps(in: data([1]), writtenBy: commandBuffer)
        }
        commandBuffer.commit()
        commandBuffer.waitUntilCompleted()

        let statistics = try clock.statistics(in: data(Array(1...16)), writtenBy: commandBuffer)
        XCTAssertEqual(statistics.map(\.vertexInvocations.value), [2, 10])
        XCTAssertEqual(statistics.map(\.computeKernelInvocations.value), [8, 16])
        XCTAssertEqual(statistics[0].fragmentsPassed.status, .unsupported)
        XCTAssertNil(statistics[0].fragmentsPassed.value)

        let cycles = try clock.stageUtilization(in: data([1, 2, 3, 4, .max, 6]), writtenBy: commandBuffer)[0]
        XCTAssertEqual([cycles.totalCycles.value, cycles.renderTargetCycles.value], [1, 6])
        XCTAssertEqual(cycles.fragmentCycles.status, .errorValue)

        XCTAssertEqual(try clock.statistics(in: Data(), writtenBy: commandBuffer).count, 0)
        assertThrows(.invalidArgument, saying: "64 bytes, and 24 were given") {
            _ = try clock.statistics(in: data([1, 2, 3]), writtenBy: commandBuffer)
        }
    }
}
