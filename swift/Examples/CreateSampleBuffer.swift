// For "Creating a counter sample buffer to store a GPU's counter data during a pass".
import GpuscopeMetal
import Metal

/// A profiler makes and reuses its own sample buffers, so the shortest way is to create none.
func createSampleBuffer(for work: Work) throws {
    let profiler = try Profiler(device: work.device, session: Session())
    let commandBuffer = try work.makeCommandBuffer()
    try profiler.commit(commandBuffer) { recording in
        try recording.computePass("add") { encoder in work.encode(with: encoder) }
    }
    commandBuffer.waitUntilCompleted()
    try profiler.session.finish()
    for span in try profiler.session.takeResults().spans where span.kind == "compute" {
        print("Through the profiler:", span.duration ?? span.status)
    }
}

/// The long way: a buffer of your own, with room for three timestamps.
func makeSampleBuffer(for work: Work) throws -> any MTLCounterSampleBuffer {
    // Drivers differ in the case of a set's name.
    let name = MTLCommonCounterSet.timestamp.rawValue.lowercased()
    let descriptor = MTLCounterSampleBufferDescriptor()
    descriptor.counterSet = try require(work.counterSets.first { $0.name.lowercased() == name }, "timestamp set")
    descriptor.storageMode = work.device.hasUnifiedMemory ? .shared : .private
    descriptor.sampleCount = 3
    return try work.device.makeCounterSampleBuffer(descriptor: descriptor)
}

/// Runs the work between samples 0 and 1, and returns its completed command buffer.
func run(_ work: Work, samplingInto samples: any MTLCounterSampleBuffer) throws -> any MTLCommandBuffer {
    let samplesAtStages = try CounterSupport(of: work.device).samplingPoints.contains(.atStageBoundary)
    let pass = MTLComputePassDescriptor()
    if samplesAtStages {
        pass.sampleBufferAttachments[0].sampleBuffer = samples
        pass.sampleBufferAttachments[0].startOfEncoderSampleIndex = 0
        pass.sampleBufferAttachments[0].endOfEncoderSampleIndex = 1
    }
    let commandBuffer = try work.makeCommandBuffer()
    let encoder = try require(commandBuffer.makeComputeCommandEncoder(descriptor: pass), "encoder")
    if samplesAtStages {
        work.encode(with: encoder)
    } else {
        encoder.sampleCounters(sampleBuffer: samples, sampleIndex: 0, barrier: true)
        work.encode(with: encoder)
        encoder.sampleCounters(sampleBuffer: samples, sampleIndex: 1, barrier: true)
    }
    encoder.endEncoding()
    commandBuffer.commit()
    commandBuffer.waitUntilCompleted()
    return commandBuffer
}
