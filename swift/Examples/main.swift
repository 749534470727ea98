// One example for each of Apple's articles on GPU counters: `swift run Examples`.
import Metal

let device = try require(MTLCreateSystemDefaultDevice(), "device")
try confirmCounters(on: device)
if try device.has(.timestamp, in: .timestamp) {
    let work = try Work(device: device)
    try createSampleBuffer(for: work)
    try resolveSamples(of: work)
    try convertTimestamps(of: work)
}
