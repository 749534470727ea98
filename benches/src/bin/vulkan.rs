//! The cost of a scope through the Vulkan library, against the bare calls that write the same stamps.

use gpuscope_bench::cost::{Counting, race, tabulate};
use gpuscope_bench::vulkan::Frames;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn main() -> anyhow::Result<()> {
    let frames = Frames::new()?;
    let outcomes = frames.with_contender(|library| race(&[library], &[1], 25));
    let (document, rows) =
        tabulate(&format!("One scope on {}", frames.name), &outcomes, "of the bare calls", |own| own.floor_ns);
    gpuscope_bench::publish(&rows[0], &document)
}
