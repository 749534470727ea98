//! The cost of a scope through the Vulkan library, against the bare calls that write the same stamps.

use gpuscope::Session;
use gpuscope_bench::cost::{Contender, Counting, race, tabulate};
use gpuscope_bench::vulkan::Frames;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn main() -> anyhow::Result<()> {
    let (frames, session) = (Frames::new()?, Session::new());
    // SAFETY: each frame waits for its work, and the profiler is dropped first.
    let profiler = unsafe { frames.gpu.profiler(&session) };
    let (frame, floor) = (
        |threads, scopes| frames.profiled(&session, &profiler, threads, scopes),
        |threads, scopes| frames.bare(threads, scopes),
    );
    (0..20).for_each(|_| _ = frame(1, 1000));
    let outcomes = race(&[Contender { name: "gpuscope-vulkan", frame: &frame, floor: &floor }], &[1], 25);
    let (document, rows) =
        tabulate(&format!("One scope on {}", frames.name), &outcomes, "of the bare calls", |own| own.floor_ns);
    gpuscope_bench::publish(&rows[0], &document)
}
