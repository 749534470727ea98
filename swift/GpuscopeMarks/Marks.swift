#if canImport(Darwin)
    import Darwin
#else
    import Glibc
#endif

/// Names the phases and steps of a program that runs under `gpuscope record`.
///
/// The calls do nothing when the program is not being recorded, so they can stay in. Any thread may make them.
public enum Marks {
    /// Puts `name` before the path of all GPU work that this thread commits in `body`.
    ///
    /// A scope belongs to its thread, so `body` cannot `await`.
    public static func scope<Result>(_ name: String, _ body: () throws -> Result) rethrows -> Result {
        mark(.begin, name)
        defer { mark(.end) }
        return try body()
    }

    /// Ends a step, such as a token or an iteration. Reports count these, in place of frames or inferred steps.
    public static func step() { mark(.step) }

    /// Work that this process commits from now on is not recorded.
    public static func pause() { mark(.pause) }

    /// Ends a pause, also that of `gpuscope record --paused`.
    public static func resume() { mark(.resume) }
}

/// The codes of `gpuscope_mark`, as in `gpuscope_marks.h`.
private enum Code: Int32 {
    case begin = 1
    case end = 2
    case step = 3
    case pause = 4
    case resume = 5
}

private typealias MarkFunction = @convention(c) (Int32, UnsafePointer<CChar>) -> Void

private let markFunction: MarkFunction? = {
    guard let library = openRecorder(), let symbol = dlsym(library, "gpuscope_mark") else { return nil }
    return unsafeBitCast(symbol, to: MarkFunction.self)
}()

private func mark(_ code: Code, _ name: String = "") {
    let error = errno
    markFunction?(code.rawValue, name)
    errno = error
}

/// The library that `gpuscope record` gave this process.
private func openRecorder() -> UnsafeMutableRawPointer? {
    #if canImport(Darwin)
        // If the system let the library in, it is already loaded.
        return getenv("GPUSCOPE_LIBRARY") == nil ? nil : dlopen(nil, RTLD_LAZY)
    #else
        // Vulkan loads the library only later. A setuid program must not load what its caller names.
        typealias SecureGetenv = @convention(c) (UnsafePointer<CChar>) -> UnsafePointer<CChar>?
        guard let symbol = dlsym(nil, "secure_getenv"),
            let path = unsafeBitCast(symbol, to: SecureGetenv.self)("GPUSCOPE_LIBRARY")
        else { return nil }
        return dlopen(path, RTLD_LAZY | RTLD_LOCAL)
    #endif
}
