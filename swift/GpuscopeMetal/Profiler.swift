internal import Gpuscope
import Metal

/// Measures passes on one device. Any thread may use it.
///
/// It takes at most 4 of the device's 32 sample buffers, so make one for each device and share it.
public final class Profiler: Sendable {
    /// Where its results go.
    public let session: Session
    private let handle: GpuscopeProfiler

    /// Starts a profiler whose results go to `session`.
    public init(device: any MTLDevice, session: Session) throws {
        var handle = GpuscopeProfiler()
        try check(gpuscope_profiler_create(session: session.handle, device: bridged(device), profiler: &handle))
        self.session = session
        self.handle = handle
    }

    deinit {
        _ = gpuscope_profiler_destroy(profiler: handle)
    }

    /// Measures the passes that `body` adds to a command buffer, and commits it.
    ///
    /// Present drawables and add handlers inside `body`. If it throws, the command buffer is not committed.
    public func commit<Result>(
        _ commandBuffer: any MTLCommandBuffer, _ body: (inout Recording) throws -> Result
    ) throws -> Result {
        var started = GpuscopeRecording()
        try check(
            gpuscope_recording_begin(profiler: handle, command_buffer: bridged(commandBuffer), recording: &started))
        var recording = Recording(handle: started, commandBuffer: commandBuffer)
        do {
            let result = try body(&recording)
            try check(gpuscope_recording_commit(recording: started))
            return result
        } catch {
            _ = gpuscope_recording_end(recording: started)
            throw error
        }
    }
}
