public final class MTLCounterSampleBufferDescriptor: Reference, @unchecked Sendable {
    public init() { super.init(newObjectOf: "MTLCounterSampleBufferDescriptor") }

    public var counterSet: (any MTLCounterSet)? { didSet { call("setCounterSet:", Metal.word(counterSet)) } }
    public var storageMode = MTLStorageMode.shared { didSet { call("setStorageMode:", storageMode.rawValue) } }
    public var sampleCount = 0 { didSet { call("setSampleCount:", sampleCount) } }
}

public final class MTLComputePassDescriptor: Reference, @unchecked Sendable {
    public init() { super.init(newObjectOf: "MTLComputePassDescriptor") }

    public var sampleBufferAttachments: Attachments { Attachments(array: get("sampleBufferAttachments")!) }
}

public final class MTLBlitPassDescriptor: Reference, @unchecked Sendable {
    public init() { super.init(newObjectOf: "MTLBlitPassDescriptor") }
}

public final class MTLRenderPassDescriptor: Reference, @unchecked Sendable {
    public init() { super.init(newObjectOf: "MTLRenderPassDescriptor") }

    public var colorAttachments: Attachments { Attachments(array: get("colorAttachments")!) }
}

public final class MTLRenderPipelineDescriptor: Reference, @unchecked Sendable {
    public init() { super.init(newObjectOf: "MTLRenderPipelineDescriptor") }

    public var vertexFunction: (any MTLFunction)? { didSet { call("setVertexFunction:", Metal.word(vertexFunction)) } }
}

public struct MTLTextureDescriptor {
    let object: Wrapper

    public static func texture2DDescriptor(
        pixelFormat: MTLPixelFormat, width: Int, height: Int, mipmapped: Bool
    ) -> Self {
        let selector = "texture2DDescriptorWithPixelFormat:width:height:mipmapped:"
        let made = Metal.object(
            fromClass: "MTLTextureDescriptor", selector, pixelFormat.rawValue, width, height, mipmapped ? 1 : 0)
        return Self(object: made!)
    }
}

public struct Attachments {
    let array: Wrapper

    public subscript(index: Int) -> Attachment { Attachment(array.get("objectAtIndexedSubscript:", index)!) }
}

/// A colour or sample buffer attachment. It can only be written.
public final class Attachment {
    private let object: Wrapper

    init(_ object: Wrapper) { self.object = object }

    public var texture: (any MTLTexture)? { didSet { object.call("setTexture:", word(texture)) } }
    public var sampleBuffer: (any MTLCounterSampleBuffer)? {
        didSet { object.call("setSampleBuffer:", word(sampleBuffer)) }
    }
    public var startOfEncoderSampleIndex = 0 {
        didSet { object.call("setStartOfEncoderSampleIndex:", startOfEncoderSampleIndex) }
    }
    public var endOfEncoderSampleIndex = 0 {
        didSet { object.call("setEndOfEncoderSampleIndex:", endOfEncoderSampleIndex) }
    }
}
