internal import Gpuscope
import Metal

#if _runtime(_ObjC)
    /// A Metal object as the C interface takes it.
    func bridged(_ object: AnyObject) -> GpuscopeObject { object }
#else
    func bridged(_ object: some StandInObject) -> GpuscopeObject { object.pointer }
#endif

func known(_ number: UInt64) -> UInt64? {
    number == GPUSCOPE_UNKNOWN ? nil : number
}

func knownDuration(nanoseconds: UInt64) -> Duration? {
    known(nanoseconds).map { .nanoseconds($0) }
}

func string(_ text: UnsafePointer<CChar>?) -> String {
    text.map { String(cString: $0) } ?? ""
}

func lines(_ text: UnsafePointer<CChar>?) -> [String] {
    string(text).split(separator: "\n").map(String.init)
}
