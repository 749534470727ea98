// For "Confirming which counters and counter sets a GPU supports".
import GpuscopeMetal
import Metal

func confirmCounters(on device: any MTLDevice) throws {
    let support = try CounterSupport(of: device)
    print("Sets of \(device.name):", support.sets.map(\.rawValue).sorted())
    for sentence in support.missing {
        print(sentence)
    }
    // Having a set does not mean having each of its counters.
    for counter in [MTLCommonCounter.fragmentInvocations, .fragmentsPassed] {
        print("\(counter.rawValue):", try device.has(counter, in: .statistic))
    }
}
