// This module gives the stand-in the Swift names of those parts of Metal that the package, examples and docs use.
@_exported import Foundation
import StandIn

/// An object of the stand-in.
public protocol StandInObject: AnyObject {
    var pointer: UnsafeMutableRawPointer { get }
}

/// Holds one reference to an Objective-C object.
public class Reference: StandInObject, @unchecked Sendable {
    public let pointer: UnsafeMutableRawPointer

    init(owning pointer: UnsafeMutableRawPointer) { self.pointer = pointer }

    init(newObjectOf className: String) {
        pointer = UnsafeMutableRawPointer(bitPattern: send(to: class_named(className), "new", []))!
    }

    deinit { pooled { objc_release(pointer) } }
}

/// Any object that Metal shows only as a protocol.
final class Wrapper: Reference, @unchecked Sendable {}

/// An argument of a message.
protocol Word {
    var word: Int { get }
}

extension Int: Word {
    var word: Int { self }
}

extension Reference: Word {
    var word: Int { Int(bitPattern: pointer) }
}

func word(_ object: (any StandInObject)?) -> Int {
    Int(bitPattern: object?.pointer)
}

private func pooled<Result>(_ body: () -> Result) -> Result {
    let pool = objc_autoreleasePoolPush()
    defer { objc_autoreleasePoolPop(pool) }
    return body()
}

private func send(to receiver: UnsafeMutableRawPointer, _ selector: String, _ arguments: [any Word]) -> Int {
    withExtendedLifetime(arguments) { send_words(receiver, selector, arguments.map(\.word) + [0, 0, 0, 0, 0]) }
}

private func object(from receiver: UnsafeMutableRawPointer, _ selector: String, _ arguments: [any Word]) -> Wrapper? {
    pooled {
        let result = UnsafeMutableRawPointer(bitPattern: send(to: receiver, selector, arguments))
        return result.map { Wrapper(owning: selector.hasPrefix("new") ? $0 : objc_retain($0)) }
    }
}

func object(fromClass name: String, _ selector: String, _ arguments: any Word...) -> Wrapper? {
    object(from: class_named(name), selector, arguments)
}

func nsString(_ text: String) -> Wrapper {
    text.withCString { object(fromClass: "NSString", "stringWithUTF8String:", Int(bitPattern: $0))! }
}

extension StandInObject {
    @discardableResult
    func call(_ selector: String, _ arguments: any Word...) -> Int {
        pooled { send(to: pointer, selector, arguments) }
    }

    func get(_ selector: String, _ arguments: any Word...) -> Wrapper? {
        object(from: pointer, selector, arguments)
    }

    func text(_ selector: String) -> String? {
        guard let text = get(selector) else { return nil }
        return pooled { String(cString: UnsafePointer<CChar>(bitPattern: send(to: text.pointer, "UTF8String", []))!) }
    }
}

struct Refused: Error {}

func required(_ object: Wrapper?) throws -> Wrapper {
    guard let object else { throw Refused() }
    return object
}
