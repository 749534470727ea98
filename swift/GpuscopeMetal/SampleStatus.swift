/// Whether a span or a sample has a value, or why not. Later releases may add more.
public struct SampleStatus: RawRepresentable, Hashable, Sendable, CustomStringConvertible {
    /// The name that reports use, such as `not_written`.
    public let rawValue: String

    /// The status with that name.
    public init(rawValue: String) { self.rawValue = rawValue }

    /// The same as ``rawValue``.
    public var description: String { rawValue }

    /// It has a value.
    public static let ok = Self(rawValue: "ok")
    /// The device cannot measure it.
    public static let unsupported = Self(rawValue: "unsupported")
    /// The GPU wrote no sample, as for a pass without work.
    public static let notWritten = Self(rawValue: "not_written")
    /// The GPU wrote `MTLCounterErrorValue`.
    public static let errorValue = Self(rawValue: "error_value")
    /// The sample is left over from an earlier command buffer.
    public static let stale = Self(rawValue: "stale")
}
