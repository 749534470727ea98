import Foundation
internal import Gpuscope

/// A call that failed, and changed nothing.
public struct GpuscopeError: LocalizedError, CustomStringConvertible {
    /// The kinds of failure.
    public enum Code: Sendable {
        /// An argument cannot be used, such as another device's command buffer.
        case invalidArgument
        /// The call came too early or too late, such as after a commit.
        case outOfOrder
        /// The capture could not be made, or is not whole.
        case file
        /// A fault in gpuscope. Please report it.
        case internalFault
    }

    /// What kind of failure it was.
    public let code: Code
    /// The cause and the remedy.
    public let description: String

    /// The same as ``description``.
    public var errorDescription: String? { description }
}

/// Throws the failure of the C call that this thread has just made.
func check(_ result: GpuscopeResult) throws {
    let code: GpuscopeError.Code
    switch result {
    case .ok: return
    case .invalidArgument, .nullArgument: code = .invalidArgument
    case .outOfOrder: code = .outOfOrder
    case .file: code = .file
    default: code = .internalFault
    }
    throw GpuscopeError(code: code, description: string(gpuscope_error_message()))
}
