//! Decides which code each sample stands for.

use gpuscope::backend::{SampledState, StackId, StackSample};
use rustc_hash::FxHashMap;

use super::stack::Stack;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sample {
    pub time: u64,
    pub thread: u64,
    /// Where the thread was. `None` if that could not be read.
    pub own: Option<Stack>,
    /// The same; or, if it waited for another thread while one ran, where that one was.
    pub blamed: Option<Stack>,
}

/// In the order of their times. A running thread is blamed only if its code ranks as high as that of the waiting one, so
/// that a driver's or a library's workers do not hide the program's own line.
pub(super) fn blamed<R: Ord>(
    samples: &[StackSample],
    find: impl Fn(StackId) -> Option<Stack>,
    rank: impl Fn(Stack) -> R,
) -> Vec<Sample> {
    let mut running = FxHashMap::<u32, Vec<Stack>>::default();
    for sample in samples.iter().filter(|sample| sample.state == SampledState::Running) {
        let of_round = running.entry(sample.round).or_default();
        of_round.extend(find(sample.stack).filter(|_| of_round.len() < 64));
    }
    let mut all = Vec::with_capacity(samples.len());
    for sample in samples {
        let own = find(sample.stack);
        let mut helpers = Vec::new();
        if let Some(others) = running.get(&sample.round).filter(|_| sample.state == SampledState::AwaitingThread) {
            helpers.extend(others.iter().filter(|other| Some(rank(**other)) >= own.map(&rank)));
        }
        // Several take turns.
        let helper = helpers.get(sample.round as usize % helpers.len().max(1)).copied();
        all.push(Sample { time: sample.time.as_nanos(), thread: sample.thread, own, blamed: helper.or(own) });
    }
    all.sort_by_key(|sample| sample.time);
    all
}

#[cfg(test)]
mod tests {
    use gpuscope::backend::SampledState::*;
    use gpuscope::clock::CpuTime;

    use super::*;

    #[test]
    fn only_a_wait_for_a_thread_is_charged_to_one_that_runs_the_programs_code() {
        let (driver, waiter, worker) = (1, 5, 6);
        let blame = |state, other| {
            let sample = |thread, stack, state| StackSample {
                time: CpuTime::from_nanos(thread),
                round: 3,
                thread,
                stack: StackId(stack),
                state,
            };
            let samples = [sample(1, waiter, state), sample(2, other, Running)];
            blamed(&samples, |id| Some(Stack::at(id.0 as usize)), |stack| stack.index() / 5)[0].blamed.unwrap().index()
                as u32
        };
        assert_eq!(
            [blame(AwaitingThread, worker), blame(AwaitingThread, driver), blame(Asleep, worker)],
            [worker, waiter, waiter]
        );
    }
}
