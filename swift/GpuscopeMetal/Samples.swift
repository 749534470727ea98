/// One counter of one sample.
public struct CounterReading: Hashable, Sendable {
    /// Why there is no value, if there is none.
    public let status: SampleStatus
    /// What the GPU wrote.
    public let value: UInt64?
}

/// A checked `MTLCounterResultTimestamp`.
public struct TimestampSample: Sendable {
    /// Why there are no ticks, if there are none.
    public let status: SampleStatus
    /// In the GPU's own unit.
    public let ticks: UInt64?
    /// Also `nil` on a device that gives no usable pairs of timestamps.
    public let time: CPUTime?
}

/// A checked `MTLCounterResultStatistic`, with the same fields.
public struct StatisticSample: Sendable {
    public let tessellationInputPatches: CounterReading
    public let vertexInvocations: CounterReading
    public let postTessellationVertexInvocations: CounterReading
    public let clipperInvocations: CounterReading
    public let clipperPrimitivesOut: CounterReading
    public let fragmentInvocations: CounterReading
    public let fragmentsPassed: CounterReading
    public let computeKernelInvocations: CounterReading

    static let wordCount = 8

    init(_ words: [CounterReading]) {
        tessellationInputPatches = words[0]
        vertexInvocations = words[1]
        postTessellationVertexInvocations = words[2]
        clipperInvocations = words[3]
        clipperPrimitivesOut = words[4]
        fragmentInvocations = words[5]
        fragmentsPassed = words[6]
        computeKernelInvocations = words[7]
    }
}

/// A checked `MTLCounterResultStageUtilization`, with the same fields.
public struct StageUtilizationSample: Sendable {
    public let totalCycles: CounterReading
    public let vertexCycles: CounterReading
    public let tessellationCycles: CounterReading
    public let postTessellationVertexCycles: CounterReading
    public let fragmentCycles: CounterReading
    public let renderTargetCycles: CounterReading

    static let wordCount = 6

    init(_ words: [CounterReading]) {
        totalCycles = words[0]
        vertexCycles = words[1]
        tessellationCycles = words[2]
        postTessellationVertexCycles = words[3]
        fragmentCycles = words[4]
        renderTargetCycles = words[5]
    }
}
