/// A moment of the GPU's work on the CPU's clock.
public struct CPUTime: Hashable, Sendable {
    /// On `CLOCK_UPTIME_RAW`, the clock of `mach_absolute_time` and `CACurrentMediaTime`.
    public let uptime: Duration
    /// The most that it can be off through clock conversion.
    public let bound: Duration

    init?(nanoseconds: UInt64, boundNanoseconds: UInt64) {
        guard let uptime = knownDuration(nanoseconds: nanoseconds),
            let bound = knownDuration(nanoseconds: boundNanoseconds)
        else { return nil }
        self.uptime = uptime
        self.bound = bound
    }
}
