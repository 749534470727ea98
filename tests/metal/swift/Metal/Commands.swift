import StandIn

public protocol MTLCommandQueue: StandInObject {}
public protocol MTLCommandBuffer: StandInObject {}
public protocol MTLCommandEncoder: StandInObject {}
public protocol MTLComputeCommandEncoder: MTLCommandEncoder {}
public protocol MTLRenderCommandEncoder: MTLCommandEncoder {}
public protocol MTLBlitCommandEncoder: MTLCommandEncoder {}

extension Wrapper: MTLCommandQueue, MTLCommandBuffer {}
extension Wrapper: MTLComputeCommandEncoder, MTLRenderCommandEncoder, MTLBlitCommandEncoder {}

extension MTLCommandQueue {
    public func makeCommandBuffer() -> (any MTLCommandBuffer)? { get("commandBuffer") }
}

extension MTLCommandBuffer {
    public var status: MTLCommandBufferStatus { MTLCommandBufferStatus(rawValue: call("status"))! }

    public func commit() { call("commit") }
    public func waitUntilCompleted() { call("waitUntilCompleted") }

    public func makeComputeCommandEncoder() -> (any MTLComputeCommandEncoder)? { get("computeCommandEncoder") }
    public func makeBlitCommandEncoder() -> (any MTLBlitCommandEncoder)? { get("blitCommandEncoder") }

    public func makeComputeCommandEncoder(descriptor: MTLComputePassDescriptor) -> (any MTLComputeCommandEncoder)? {
        get("computeCommandEncoderWithDescriptor:", descriptor)
    }

    public func makeRenderCommandEncoder(descriptor: MTLRenderPassDescriptor) -> (any MTLRenderCommandEncoder)? {
        get("renderCommandEncoderWithDescriptor:", descriptor)
    }

    public func makeBlitCommandEncoder(descriptor: MTLBlitPassDescriptor) -> (any MTLBlitCommandEncoder)? {
        get("blitCommandEncoderWithDescriptor:", descriptor)
    }
}

extension MTLCommandEncoder {
    public func endEncoding() { call("endEncoding") }
}

extension MTLComputeCommandEncoder {
    public func setComputePipelineState(_ state: any MTLComputePipelineState) {
        call("setComputePipelineState:", word(state))
    }

    public func setBuffer(_ buffer: (any MTLBuffer)?, offset: Int, index: Int) {
        call("setBuffer:offset:atIndex:", word(buffer), offset, index)
    }

    public func dispatchThreads(_ threads: MTLSize, threadsPerThreadgroup: MTLSize) {
        send_sizes(pointer, "dispatchThreads:threadsPerThreadgroup:", threads.size, threadsPerThreadgroup.size)
    }

    public func sampleCounters(sampleBuffer: any MTLCounterSampleBuffer, sampleIndex: Int, barrier: Bool) {
        call("sampleCountersInBuffer:atSampleIndex:withBarrier:", word(sampleBuffer), sampleIndex, barrier ? 1 : 0)
    }
}

extension MTLRenderCommandEncoder {
    public func setRenderPipelineState(_ state: any MTLRenderPipelineState) {
        call("setRenderPipelineState:", word(state))
    }

    public func drawPrimitives(type: MTLPrimitiveType, vertexStart: Int, vertexCount: Int) {
        call("drawPrimitives:vertexStart:vertexCount:", type.rawValue, vertexStart, vertexCount)
    }
}

extension MTLBlitCommandEncoder {
    public func fill(buffer: any MTLBuffer, range: Range<Int>, value: UInt8) {
        call("fillBuffer:range:value:", word(buffer), range.lowerBound, range.count, Int(value))
    }

    public func resolveCounters(
        _ samples: any MTLCounterSampleBuffer, range: Range<Int>, destinationBuffer: any MTLBuffer,
        destinationOffset: Int
    ) {
        call(
            "resolveCounters:inRange:destinationBuffer:destinationOffset:", word(samples), range.lowerBound,
            range.count, word(destinationBuffer), destinationOffset)
    }
}
