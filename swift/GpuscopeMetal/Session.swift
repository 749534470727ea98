internal import Gpuscope
import Metal

/// One run's names, frames and results, for any number of devices. Any thread may use it.
///
/// It finishes when it is freed. Swift frees no global at exit, so call ``finish()`` on one of those.
public final class Session: Sendable {
    let handle: GpuscopeSession

    /// Starts a session.
    ///
    /// - Parameters:
    ///   - path: A capture to write, replacing any file there. Without one, results are kept for ``takeResults()``.
    ///   - keepsResults: Whether they are kept beside a capture too.
    ///   - counters: Sets to record beside the times, on each device that has them.
    /// - Throws: ``GpuscopeError`` if the capture cannot be made, or a set is not one of Metal's common three.
    public init(path: String? = nil, keepsResults: Bool = false, counters: Set<MTLCommonCounterSet> = []) throws {
        if let other = counters.subtracting([.timestamp, .statistic, .stageUtilization]).first {
            throw GpuscopeError(
                code: .invalidArgument,
                description: "the counter set `\(other.rawValue)` cannot be recorded. Give one of Metal's common three")
        }
        if path?.utf8.contains(0) == true {
            throw GpuscopeError(code: .invalidArgument, description: "the path holds a null character. Remove it")
        }
        var options = GpuscopeSessionOptions()
        options.struct_size = MemoryLayout.size(ofValue: options)
        options.keep_results = keepsResults
        options.statistics = counters.contains(.statistic)
        options.stage_utilization = counters.contains(.stageUtilization)
        var handle = GpuscopeSession()
        try (path ?? "").withCString { text in
            options.path = path == nil ? nil : text
            try check(gpuscope_session_create(options: &options, session: &handle))
        }
        self.handle = handle
    }

    deinit {
        _ = gpuscope_session_destroy(session: handle)
    }

    /// Turns measuring off or on, for recordings that begin from now on. Their work runs either way.
    public func setEnabled(_ isEnabled: Bool) {
        _ = gpuscope_session_set_enabled(session: handle, enabled: isEnabled)
    }

    /// Ends a frame. A program without frames never calls it.
    public func endFrame() {
        _ = gpuscope_session_end_frame(session: handle)
    }

    /// Ends the measuring and closes the capture. Work that is still on the GPU is left unmeasured, so wait for it.
    ///
    /// - Throws: ``GpuscopeError`` if the capture is not whole. The session is finished even then.
    public func finish() throws {
        try check(gpuscope_session_finish(session: handle))
    }

    /// Takes the spans that have finished since the last call. It never waits for the GPU.
    public func takeResults() throws -> Results {
        var results = GpuscopeResults()
        try check(gpuscope_results_read(session: handle, results: &results))
        defer { _ = gpuscope_results_destroy(results: results) }
        return try Results(results)
    }
}
