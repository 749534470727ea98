import StandIn

public protocol MTLDevice: StandInObject, Sendable {}
public protocol MTLLibrary: StandInObject {}
public protocol MTLFunction: StandInObject {}
public protocol MTLComputePipelineState: StandInObject {}
public protocol MTLRenderPipelineState: StandInObject {}
public protocol MTLBuffer: StandInObject {}
public protocol MTLTexture: StandInObject {}
public protocol MTLCounterSet: StandInObject {}
public protocol MTLCounterSampleBuffer: StandInObject {}

extension Wrapper: MTLDevice, MTLLibrary, MTLFunction, MTLComputePipelineState, MTLRenderPipelineState {}
extension Wrapper: MTLBuffer, MTLTexture, MTLCounterSet, MTLCounterSampleBuffer {}

// swift-format-ignore: AlwaysUseLowerCamelCase
public func MTLCreateSystemDefaultDevice() -> (any MTLDevice)? {
    standin_default_device().map(Wrapper.init(owning:))
}

/// A fresh device of one of the stand-in's kinds.
public func makeStandInDevice(_ kind: String) -> any MTLDevice {
    Wrapper(owning: standin_new_device(kind))
}

extension MTLDevice {
    public var name: String { text("name")! }
    public var hasUnifiedMemory: Bool { call("hasUnifiedMemory") & 0xff != 0 }

    public var counterSets: [any MTLCounterSet]? {
        guard let sets = get("counterSets") else { return nil }
        return (0..<sets.call("count")).map { sets.get("objectAtIndex:", $0)! }
    }

    public func makeCommandQueue() -> (any MTLCommandQueue)? { get("newCommandQueue") }

    public func makeBuffer(length: Int, options: MTLResourceOptions = .storageModeShared) -> (any MTLBuffer)? {
        get("newBufferWithLength:options:", length, options.rawValue)
    }

    public func makeTexture(descriptor: MTLTextureDescriptor) -> (any MTLTexture)? {
        get("newTextureWithDescriptor:", descriptor.object)
    }

    public func makeLibrary(source: String, options: Never?) throws -> any MTLLibrary {
        try required(get("newLibraryWithSource:options:error:", nsString(source)))
    }

    public func makeComputePipelineState(function: any MTLFunction) throws -> any MTLComputePipelineState {
        try required(get("newComputePipelineStateWithFunction:error:", word(function)))
    }

    public func makeRenderPipelineState(descriptor: MTLRenderPipelineDescriptor) throws -> any MTLRenderPipelineState {
        try required(get("newRenderPipelineStateWithDescriptor:error:", descriptor))
    }

    public func makeCounterSampleBuffer(
        descriptor: MTLCounterSampleBufferDescriptor
    ) throws -> any MTLCounterSampleBuffer {
        try required(get("newCounterSampleBufferWithDescriptor:error:", descriptor))
    }
}

extension MTLLibrary {
    public func makeFunction(name: String) -> (any MTLFunction)? { get("newFunctionWithName:", nsString(name)) }
}

extension MTLBuffer {
    public func contents() -> UnsafeMutableRawPointer { UnsafeMutableRawPointer(bitPattern: call("contents"))! }
}

extension MTLCounterSet {
    public var name: String { text("name")! }
}

extension MTLCounterSampleBuffer {
    public var sampleCount: Int { call("sampleCount") }

    public func resolveCounterRange(_ range: Range<Int>) throws -> Data? {
        guard let data = get("resolveCounterRange:", range.lowerBound, range.count) else { return nil }
        return Data(bytes: UnsafeRawPointer(bitPattern: data.call("bytes"))!, count: data.call("length"))
    }
}
