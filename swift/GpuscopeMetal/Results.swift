internal import Gpuscope

/// The spans that had finished at one moment.
public struct Results: Sendable {
    /// Those of a command buffer come together, its own first.
    public let spans: [GPUSpan]
    /// Since the session began: spans that met a limit, or that were not taken in time.
    public let lostSpans: UInt64
    /// What was lost, and why anything is not measured.
    public let warnings: [String]

    init(_ results: GpuscopeResults) throws {
        var summary = GpuscopeSummary()
        summary.struct_size = MemoryLayout.size(ofValue: summary)
        try check(gpuscope_results_summary(results: results, summary: &summary))
        lostSpans = summary.lost_spans
        warnings = lines(summary.warnings)
        spans = try (0..<summary.span_count).map { index in
            var span = GpuscopeSpan()
            span.struct_size = MemoryLayout.size(ofValue: span)
            try check(gpuscope_results_span(results: results, index: index, span: &span))
            return GPUSpan(span)
        }
    }
}

/// One pass, stage, scope or command buffer. What is not known is `nil`.
public struct GPUSpan: Sendable {
    /// `render`, `vertex`, `fragment`, `compute`, `blit`, `scope` or `command_buffer`.
    public let kind: String
    /// Its own name. A command buffer's is its label.
    public let name: String
    /// The enclosing scopes and the name, joined by `/`.
    public let path: String
    /// Why it has no duration, if it has none.
    public let status: SampleStatus
    /// How long it took.
    public let duration: Duration?
    /// When it began.
    public let start: CPUTime?
    /// When it ended.
    public let end: CPUTime?
    /// How many frames had ended before it; `nil` until one has.
    public let frame: UInt64?
    /// The number of its commit in the session, from 0.
    public let submission: UInt64?
    /// The number of its profiler in the session, from 0.
    public let device: UInt64?
    /// What the GPU counted, by names such as `compute_invocations`.
    public let counters: [String: UInt64]

    init(_ span: GpuscopeSpan) {
        kind = string(span.kind)
        name = string(span.name)
        path = string(span.path)
        status = SampleStatus(rawValue: string(span.status))
        duration = knownDuration(nanoseconds: span.duration_ns)
        start = CPUTime(nanoseconds: span.start_ns, boundNanoseconds: span.bound_ns)
        end = CPUTime(nanoseconds: span.end_ns, boundNanoseconds: span.bound_ns)
        frame = known(span.frame)
        submission = known(span.submission)
        device = known(span.device)
        var counters: [String: UInt64] = [:]
        for counter in UnsafeBufferPointer(start: span.counters, count: span.counter_count) {
            counters[string(counter.name)] = counter.value
        }
        self.counters = counters
    }
}
