import Metal

struct MetalFailure: Error, CustomStringConvertible {
    let description: String
}

func require<Object>(_ object: Object?, _ name: String) throws -> Object {
    guard let object else { throw MetalFailure(description: "Metal gave no \(name)") }
    return object
}

/// A small kernel to measure.
struct Work {
    let device: any MTLDevice
    /// Read once and kept, since some Intel drivers free them too early.
    let counterSets: [any MTLCounterSet]
    private let queue: any MTLCommandQueue
    private let pipeline: any MTLComputePipelineState
    private let numbers: any MTLBuffer
    private let count = 65536

    init(device: any MTLDevice) throws {
        let source = "kernel void add(device uint *n [[buffer(0)]], uint i [[thread_position_in_grid]]) { n[i]++; }"
        let function = try require(device.makeLibrary(source: source, options: nil).makeFunction(name: "add"), "kernel")
        self.device = device
        counterSets = device.counterSets ?? []
        queue = try require(device.makeCommandQueue(), "queue")
        pipeline = try device.makeComputePipelineState(function: function)
        numbers = try require(device.makeBuffer(length: 4 * count, options: .storageModeShared), "buffer")
    }

    func makeCommandBuffer() throws -> any MTLCommandBuffer {
        try require(queue.makeCommandBuffer(), "command buffer")
    }

    func encode(with encoder: any MTLComputeCommandEncoder) {
        encoder.setComputePipelineState(pipeline)
        encoder.setBuffer(numbers, offset: 0, index: 0)
        encoder.dispatchThreads(
            MTLSize(width: count, height: 1, depth: 1), threadsPerThreadgroup: MTLSize(width: 64, height: 1, depth: 1))
    }
}
