// swift-tools-version: 6.0
import Foundation
import PackageDescription

/// The released XCFramework. The release workflow fills this in for each tag.
let release: (url: String, checksum: String)? = nil

/// What `cargo xtask libraries` makes on a Mac. It is preferred to the released one.
let localLibrary = "target/libraries/Gpuscope.xcframework"

var products: [Product] = [.library(name: "GpuscopeMarks", targets: ["GpuscopeMarks"])]
var targets: [Target] = [.target(name: "GpuscopeMarks", path: "swift/GpuscopeMarks")]

/// The C library as the module `Gpuscope`, and on Linux an imitation of Metal.
var libraries: [Target] = []
#if os(macOS)
    if FileManager.default.fileExists(atPath: "\(Context.packageDirectory)/\(localLibrary)") {
        libraries = [.binaryTarget(name: "Gpuscope", path: localLibrary)]
    } else if let release {
        libraries = [.binaryTarget(name: "Gpuscope", url: release.url, checksum: release.checksum)]
    }
#else
    // `cargo xtask test swift` sets this.
    if Context.environment["GPUSCOPE_STANDIN"] != nil {
        libraries = [
            .systemLibrary(name: "Gpuscope", path: "tests/metal/swift/Gpuscope"),
            .target(name: "Metal", dependencies: ["StandIn"], path: "tests/metal/swift/Metal"),
        ]
        targets += [
            .systemLibrary(name: "StandIn", path: "tests/metal/swift/StandIn"),
            .testTarget(name: "GpuscopeTests", dependencies: ["GpuscopeMetal"], path: "tests/metal/swift/Tests"),
        ]
    }
#endif

products.append(.library(name: "GpuscopeMetal", targets: ["GpuscopeMetal"]))
if libraries.isEmpty {
    targets.append(.target(name: "GpuscopeMetal", path: "swift/WithoutLibrary"))
} else {
    let dependencies = libraries.map { Target.Dependency.target(name: $0.name) }
    targets += libraries
    targets += [
        .target(name: "GpuscopeMetal", dependencies: dependencies, path: "swift/GpuscopeMetal"),
        .executableTarget(name: "Examples", dependencies: ["GpuscopeMetal"], path: "swift/Examples"),
    ]
}

let package = Package(name: "gpuscope", platforms: [.macOS(.v13), .iOS(.v16)], products: products, targets: targets)
