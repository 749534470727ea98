// For "Converting a GPU's counter data into a readable format".
import Foundation
import GpuscopeMetal
import Metal

func resolveSamples(of work: Work) throws {
    let clock = try GPUClock(device: work.device)
    let samples = try makeSampleBuffer(for: work)
    let commandBuffer = try run(work, samplingInto: samples)
    let timestamps = try clock.timestamps(in: resolve(samples, after: work), writtenBy: commandBuffer)
    // Nothing wrote the third sample. Its status says so, where Metal gives a zero.
    print("Statuses:", timestamps.map(\.status))
}

/// The CPU can resolve shared storage. Private storage takes a blit pass, in a later command buffer than the samples.
func resolve(_ samples: any MTLCounterSampleBuffer, after work: Work) throws -> Data {
    let range = 0..<samples.sampleCount
    if work.device.hasUnifiedMemory {
        return try require(samples.resolveCounterRange(range), "samples")
    }
    let length = range.count * MemoryLayout<UInt64>.size
    let destination = try require(work.device.makeBuffer(length: length, options: .storageModeShared), "buffer")
    let commandBuffer = try work.makeCommandBuffer()
    let encoder = try require(commandBuffer.makeBlitCommandEncoder(), "encoder")
    encoder.resolveCounters(samples, range: range, destinationBuffer: destination, destinationOffset: 0)
    encoder.endEncoding()
    commandBuffer.commit()
    commandBuffer.waitUntilCompleted()
    return Data(bytes: destination.contents(), count: length)
}
