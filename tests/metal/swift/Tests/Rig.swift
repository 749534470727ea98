import GpuscopeMetal
import Metal
import StandIn
import XCTest

let samplingKinds = ["apple", "intel", "discrete"]

/// One line of the stand-in's truth log.
struct Truth: Decodable {
    let type: String
    let kind: String?
    let startNs: UInt64
    let endNs: UInt64
}

/// A fresh device, with work for each kind of pass.
struct Rig {
    let device: any MTLDevice
    let queue: any MTLCommandQueue
    let buffer: any MTLBuffer
    let function: any MTLFunction

    init(_ kind: String) throws {
        device = makeStandInDevice(kind)
        queue = device.makeCommandQueue()!
        buffer = device.makeBuffer(length: 65536)!
        function = try device.makeLibrary(source: "void work() {}", options: nil).makeFunction(name: "work")!
    }

    func dispatch(with encoder: any MTLComputeCommandEncoder) throws {
        encoder.setComputePipelineState(try device.makeComputePipelineState(function: function))
        encoder.setBuffer(buffer, offset: 0, index: 0)
        let group = MTLSize(width: 64, height: 1, depth: 1)
        encoder.dispatchThreads(MTLSize(width: 65536, height: 1, depth: 1), threadsPerThreadgroup: group)
    }

    func renderPass() -> MTLRenderPassDescriptor {
        let pass = MTLRenderPassDescriptor()
        pass.colorAttachments[0].texture = device.makeTexture(
            descriptor: .texture2DDescriptor(pixelFormat: .bgra8Unorm, width: 256, height: 256, mipmapped: false))
        return pass
    }

    func draw(with encoder: any MTLRenderCommandEncoder) throws {
        let pipeline = MTLRenderPipelineDescriptor()
        pipeline.vertexFunction = function
        encoder.setRenderPipelineState(try device.makeRenderPipelineState(descriptor: pipeline))
        encoder.drawPrimitives(type: .triangle, vertexStart: 0, vertexCount: 300)
    }

    func waitUntilIdle() { standin_wait_idle(device.pointer) }

    /// The encoders that have run.
    func trueEncoders() throws -> [Truth] {
        let log = standin_truth(device.pointer)!
        defer { free(log) }
        let decoder = JSONDecoder()
        decoder.keyDecodingStrategy = .convertFromSnakeCase
        let entries = try String(cString: log).split(separator: "\n").map {
            try decoder.decode(Truth.self, from: Data($0.utf8))
        }
        return entries.filter { $0.type == "encoder" }
    }
}

/// Requires a time to be the true one, within its bound and one step of the device's counter.
func assertTrue(_ time: CPUTime?, at nanoseconds: UInt64, slack: Duration = .zero, line: UInt = #line) throws {
    let time = try XCTUnwrap(time, line: line)
    let error = time.uptime - .nanoseconds(nanoseconds)
    XCTAssertLessThanOrEqual(max(error, .zero - error), time.bound + .nanoseconds(84) + slack, line: line)
}

func assertThrows(_ code: GpuscopeError.Code, saying words: String, line: UInt = #line, _ body: () throws -> Void) {
    XCTAssertThrowsError(try body(), line: line) { error in
        XCTAssertEqual((error as? GpuscopeError)?.code, code, line: line)
        XCTAssert(error.localizedDescription.contains(words), "\(error)", line: line)
    }
}
