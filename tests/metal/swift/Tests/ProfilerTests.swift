import GpuscopeMetal
import Metal
import StandIn
import XCTest

private struct Planted: Error {}

private func commitFrame(on rig: Rig, with profiler: Profiler) throws {
    try profiler.commit(rig.queue.makeCommandBuffer()!) { recording in
        try recording.scope("scène") { recording in
            try recording.renderPass("opaque", descriptor: rig.renderPass(), rig.draw)
            try recording.computePass("blur", rig.dispatch)
        }
        try recording.blitPass("clear") { $0.fill(buffer: rig.buffer, range: 0..<65536, value: 7) }
    }
    profiler.session.endFrame()
    rig.waitUntilIdle()
}

private func finishedPasses(of profiler: Profiler) throws -> [GPUSpan] {
    try profiler.session.finish()
    return try profiler.session.takeResults().spans.filter { ["render", "compute", "blit"].contains($0.kind) }
}

final class ProfilerTests: XCTestCase {
    func testPassesHaveTheirTrueTimesPathsAndCounters() throws {
        for kind in samplingKinds {
            let rig = try Rig(kind)
            let profiler = try Profiler(device: rig.device, session: Session(counters: [.statistic]))
            for _ in 0..<3 {
                try commitFrame(on: rig, with: profiler)
            }
            let truth = try rig.trueEncoders()
            let passes = try finishedPasses(of: profiler)
            let paths = ["scène/opaque", "scène/blur", "clear"]
            XCTAssertEqual(passes.map(\.path), paths + paths + paths)
            XCTAssertEqual(passes.map(\.frame), [0, 0, 0, 1, 1, 1, 2, 2, 2])
            XCTAssertEqual(passes[1].counters["compute_invocations"], kind == "discrete" ? 65536 : nil)
            for pass in passes {
                let start = try XCTUnwrap(pass.start)
                // The profiler's own blit passes are in the log too, so take the encoder that lies nearest.
                let distance = { (entry: Truth) in abs((start.uptime - .nanoseconds(entry.startNs)) / .seconds(1)) }
                let entry = try XCTUnwrap(truth.filter { $0.kind == pass.kind }.min { distance($0) < distance($1) })
                // On this device, the quirk `blit_needs_work` puts a fill of 500 ns before each sample.
                let slack: Duration = kind == "discrete" && pass.kind == "blit" ? .microseconds(1) : .zero
                try assertTrue(pass.start, at: entry.startNs, slack: slack)
                try assertTrue(pass.end, at: entry.endNs, slack: slack)
                XCTAssertEqual(pass.duration, pass.end!.uptime - start.uptime)
                XCTAssertEqual(pass.status, .ok)
            }
        }
    }

    func testADeviceThatCannotSampleGivesNilAndAReason() throws {
        let rig = try Rig("paravirtual")
        let profiler = try Profiler(device: rig.device, session: Session())
        try commitFrame(on: rig, with: profiler)
        let passes = try finishedPasses(of: profiler)
        XCTAssertEqual(passes.map(\.status), [.unsupported, .unsupported, .unsupported])
        XCTAssert(passes.allSatisfy { $0.duration == nil && $0.start == nil && $0.end == nil })
    }

    func testWorkRunsUnmeasuredWhileTheSessionIsOff() throws {
        let rig = try Rig("apple")
        let profiler = try Profiler(device: rig.device, session: Session())
        profiler.session.setEnabled(false)
        try commitFrame(on: rig, with: profiler)
        XCTAssertEqual(try rig.trueEncoders().count, 3)
        XCTAssertEqual(try finishedPasses(of: profiler).count, 0)
    }

    func testAThrowEndsThePassAndTheScopeAndCommitsNothing() throws {
        for kind in samplingKinds {
            let rig = try Rig(kind)
            let profiler = try Profiler(device: rig.device, session: Session())
            let abandoned = rig.queue.makeCommandBuffer()!
            let failing = { (recording: inout Recording) throws in
                try recording.scope("outer") { try $0.computePass("fails") { _ in throw Planted() } }
            }
            XCTAssertThrowsError(try profiler.commit(abandoned, failing)) { XCTAssert($0 is Planted) }
            XCTAssertEqual(abandoned.status, .notEnqueued)

            let answer = try profiler.commit(rig.queue.makeCommandBuffer()!) { recording in
                try? failing(&recording)
                try recording.computePass("next", rig.dispatch)
                return 42
            }
            rig.waitUntilIdle()
            XCTAssertEqual(answer, 42)
            XCTAssertEqual(try finishedPasses(of: profiler).filter { $0.status == .ok }.last?.path, "next")
        }
    }

    func testMisuseThrowsItsCauseAndRemedy() throws {
        let rig = try Rig("apple")
        let profiler = try Profiler(device: rig.device, session: Session())
        assertThrows(.invalidArgument, saying: "Make a profiler for each device") {
            try profiler.commit(Rig("intel").queue.makeCommandBuffer()!) { _ in }
        }
        let commandBuffer = rig.queue.makeCommandBuffer()!
        assertThrows(.outOfOrder, saying: "has been committed") {
            try profiler.commit(commandBuffer) { _ in commandBuffer.commit() }
        }
        assertThrows(.file, saying: "/no/such/folder") { _ = try Session(path: "/no/such/folder/run.gpuscope") }
        assertThrows(.invalidArgument, saying: "null character") { _ = try Session(path: "run\0.gpuscope") }
        assertThrows(.invalidArgument, saying: "`Vendor`") { _ = try Session(counters: [.init(rawValue: "Vendor")]) }
    }

    func testAFreedProfilerGivesItsSampleBuffersBack() throws {
        let rig = try Rig("apple")
        do {
            let profiler = try Profiler(device: rig.device, session: Session())
            try commitFrame(on: rig, with: profiler)
            withExtendedLifetime(profiler) { XCTAssertGreaterThan(standin_live_sample_buffers(rig.device.pointer), 0) }
        }
        XCTAssertEqual(standin_live_sample_buffers(rig.device.pointer), 0)
    }
}
