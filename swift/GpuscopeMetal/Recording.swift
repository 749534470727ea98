internal import Gpuscope
import Metal

/// The scopes and passes of one command buffer, inside ``Profiler/commit(_:_:)``.
///
/// Each pass makes its encoder, and ends it when `body` returns or throws: do not call `endEncoding()`. A recording
/// cannot be kept for later, or used inside one of its own passes; neither compiles.
public struct Recording: ~Copyable {
    let handle: GpuscopeRecording
    let commandBuffer: any MTLCommandBuffer

    /// Groups passes under `name`. Its span reaches from the start of the first to the end of the last.
    public mutating func scope<Result>(_ name: String, _ body: (inout Recording) throws -> Result) throws -> Result {
        try check(gpuscope_recording_begin_scope(recording: handle, name: name))
        defer { _ = gpuscope_recording_end_scope(recording: handle) }
        return try body(&self)
    }

    /// Measures a compute pass.
    public mutating func computePass<Result>(
        _ name: String, descriptor: MTLComputePassDescriptor = MTLComputePassDescriptor(),
        _ body: (any MTLComputeCommandEncoder) throws -> Result
    ) throws -> Result {
        try attach(name, to: bridged(descriptor))
        let encoder = try made(commandBuffer.makeComputeCommandEncoder(descriptor: descriptor))
        return try measure(encoder) { try body(encoder) }
    }

    /// Measures a render pass, and on an Apple GPU its vertex and fragment stages.
    public mutating func renderPass<Result>(
        _ name: String, descriptor: MTLRenderPassDescriptor, _ body: (any MTLRenderCommandEncoder) throws -> Result
    ) throws -> Result {
        try attach(name, to: bridged(descriptor))
        let encoder = try made(commandBuffer.makeRenderCommandEncoder(descriptor: descriptor))
        return try measure(encoder) { try body(encoder) }
    }

    /// Measures a blit pass.
    public mutating func blitPass<Result>(
        _ name: String, descriptor: MTLBlitPassDescriptor = MTLBlitPassDescriptor(),
        _ body: (any MTLBlitCommandEncoder) throws -> Result
    ) throws -> Result {
        try attach(name, to: bridged(descriptor))
        let encoder = try made(commandBuffer.makeBlitCommandEncoder(descriptor: descriptor))
        return try measure(encoder) { try body(encoder) }
    }

    private func attach(_ name: String, to descriptor: GpuscopeObject) throws {
        try check(gpuscope_recording_attach(recording: handle, name: name, descriptor: descriptor))
    }

    /// Closes the open pass if Metal gave no encoder for it.
    private func made<Encoder>(_ encoder: Encoder?) throws -> Encoder {
        if let encoder { return encoder }
        _ = gpuscope_recording_end_pass(recording: handle)
        throw GpuscopeError(code: .invalidArgument, description: "Metal made no encoder. Check the pass's descriptor")
    }

    private func measure<Result>(_ encoder: any MTLCommandEncoder, _ body: () throws -> Result) throws -> Result {
        defer {
            // In this order, since the end of a pass may add a sample to its encoder.
            _ = gpuscope_recording_end_pass(recording: handle)
            encoder.endEncoding()
        }
        try check(gpuscope_recording_adopt(recording: handle, encoder: bridged(encoder)))
        return try body()
    }
}
