// For "Converting GPU timestamps into CPU time".
import GpuscopeMetal
import Metal

func convertTimestamps(of work: Work) throws {
    // The clock pairs GPU and CPU timestamps by itself, from now on.
    let clock = try GPUClock(device: work.device)
    let samples = try makeSampleBuffer(for: work)
    let commandBuffer = try run(work, samplingInto: samples)
    let timestamps = try clock.timestamps(in: resolve(samples, after: work), writtenBy: commandBuffer)
    guard let start = timestamps[0].time, let end = timestamps[1].time else {
        print("The pass has no CPU time:", timestamps.map(\.status))
        return
    }
    print("From my own samples:", end.uptime - start.uptime)
    print("It began at an uptime of \(start.uptime), within \(start.bound).")
}
