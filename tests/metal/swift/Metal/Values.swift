import StandIn

public struct MTLSize {
    let size: GridSize

    public init(width: Int, height: Int, depth: Int) { size = GridSize(width: width, height: height, depth: depth) }
}

public struct MTLCommonCounterSet: RawRepresentable, Hashable, Sendable {
    public let rawValue: String
    public init(rawValue: String) { self.rawValue = rawValue }

    public static let timestamp = Self(rawValue: "timestamp")
    public static let statistic = Self(rawValue: "statistic")
    public static let stageUtilization = Self(rawValue: "stageutilization")
}

public struct MTLCommonCounter: RawRepresentable, Hashable, Sendable {
    public let rawValue: String
    public init(rawValue: String) { self.rawValue = rawValue }

    public static let timestamp = Self(rawValue: "GPUTimestamp")
    public static let fragmentInvocations = Self(rawValue: "FragmentInvocations")
    public static let fragmentsPassed = Self(rawValue: "FragmentsPassed")
}

public enum MTLCounterSamplingPoint: UInt, Sendable {
    case atStageBoundary, atDrawBoundary, atDispatchBoundary, atTileDispatchBoundary, atBlitBoundary
}

public enum MTLStorageMode: Int {
    case shared, managed, `private`
}

public enum MTLResourceOptions: Int {
    case storageModeShared
}

public enum MTLCommandBufferStatus: Int {
    case notEnqueued, enqueued, committed, scheduled, completed, error
}

public enum MTLPrimitiveType: Int {
    case triangle = 3
}

public enum MTLPixelFormat: Int {
    case bgra8Unorm = 80
}
