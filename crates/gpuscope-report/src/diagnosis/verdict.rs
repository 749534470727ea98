//! What limits a program, in two or three plain sentences.

use super::cause::{ByCause, Cause};
use crate::units::{counted, percent, time};

/// A GPU that is busy this much of the time is the limit.
const GPU_BOUND: f64 = 0.75;
/// Else a cause is the limit if it has this much of the idle time, and this much of all the time.
const LEADING_IN_IDLE: f64 = 0.6;
const LEADING_IN_ALL: f64 = 0.3;

/// Round trips need less of the time if this many of the submits are such, since short work is mostly overhead itself.
const MOSTLY_ROUND_TRIPS: f64 = 0.8;
const ROUND_TRIPS_IN_ALL: f64 = 0.1;

/// `round_trip_share` is of the number of submits.
pub(super) fn limit(steady: &ByCause, round_trip_share: f64) -> Cause {
    if steady.total() == 0 {
        return Cause::Unknown;
    }
    if steady.share(Cause::Gpu) >= GPU_BOUND {
        return Cause::Gpu;
    }
    let leader = steady.ranked()[0];
    let leads_idle_time = steady.get(leader) as f64 >= LEADING_IN_IDLE * steady.idle() as f64;
    if leads_idle_time && (steady.share(leader) >= LEADING_IN_ALL || leader == Cause::Unknown) {
        leader
    } else if round_trip_share >= MOSTLY_ROUND_TRIPS && steady.share(Cause::RoundTrips) >= ROUND_TRIPS_IN_ALL {
        Cause::RoundTrips
    } else {
        Cause::Mixed
    }
}

/// What the sentences rest on.
pub(super) struct Facts<'a> {
    pub steady: &'a ByCause,
    pub limit: Cause,
    pub has_host_calls: bool,
    pub round_trips: u64,
    pub submissions: u64,
    /// The work with the largest share, and that share.
    pub leading_work: Option<&'a str>,
}

/// How a cause of idle time reads after "idle".
fn phrase(cause: Cause) -> &'static str {
    match cause {
        Cause::Cpu => "while the program ran its own code or slept",
        Cause::Compilation => "while shaders or pipelines were compiled",
        Cause::Allocation => "while memory was allocated or freed",
        Cause::Present => "while the program presented or acquired images",
        Cause::RoundTrips => "between short submits that were each waited for",
        Cause::Dependency => "although work had been submitted",
        _ => "for a reason that the capture cannot tell",
    }
}

impl Facts<'_> {
    pub fn sentences(&self) -> Vec<String> {
        if self.steady.total() == 0 {
            return vec!["No GPU work has a place in time, so the limit is unknown.".into()];
        }
        let busy = percent(self.steady.share(Cause::Gpu));
        let idle = |cause| format!("{} {}", percent(self.steady.share(cause)), phrase(cause));
        let subject = match self.limit {
            Cause::Gpu => return vec![format!("The GPU is the limit: it is busy {busy} of the time."), self.advice()],
            Cause::Cpu => "The CPU is the limit",
            Cause::Compilation => "Compilation is the limit",
            Cause::Allocation => "Allocation is the limit",
            Cause::Present => "Presenting is the limit",
            Cause::RoundTrips => "Round trips are the limit",
            Cause::Dependency => "A dependency is the limit",
            Cause::Mixed => "No one limit leads",
            Cause::Unknown => "The limit is unknown",
        };
        let causes = self.steady.ranked().into_iter().take(if self.limit == Cause::Mixed { 2 } else { 1 });
        let causes = causes.map(idle).collect::<Vec<_>>().join(" and ");
        vec![format!("{subject}: the GPU is busy {busy} of the time, and idle {causes}."), self.advice()]
    }

    fn advice(&self) -> String {
        match self.limit {
            Cause::Gpu | Cause::Mixed => match self.leading_work {
                Some(work) => format!("Look first at {work}."),
                None => "Record with a finer --detail to see which work takes the time.".into(),
            },
            Cause::Cpu => "Profile the submitting thread on the CPU, or submit the next work before waiting.".into(),
            Cause::Compilation => {
                "Make pipelines ahead of time or on another thread, and keep a pipeline cache.".into()
            }
            Cause::Allocation => "Keep and reuse memory, or allocate it ahead of time.".into(),
            Cause::Present => {
                "That is usual with vertical sync. Turn it off to see how fast the program could run.".into()
            }
            Cause::RoundTrips => format!(
                "Put more work in each submit and wait less often: each of {} cost {} of idle time.",
                counted(self.round_trips, "round trip"),
                time(self.steady.get(Cause::RoundTrips) as f64 / self.round_trips.max(1) as f64)
            ),
            Cause::Dependency => {
                "Look for a semaphore or an event that is signalled late, or another user of the GPU.".into()
            }
            Cause::Unknown if self.has_host_calls => "Health and the clock bound say what the capture lacks.".into(),
            Cause::Unknown => {
                "It has no host calls: `gpuscope record` captures those, and tells why a GPU is idle.".into()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_must_lead_clearly() {
        use Cause::*;
        for (times, expected) in [
            (&[][..], Unknown),
            (&[(Gpu, 80), (Cpu, 20)], Gpu),
            (&[(Gpu, 72), (Cpu, 28)], Mixed),
            (&[(Gpu, 60), (Present, 35), (Cpu, 5)], Present),
            (&[(Gpu, 20), (Cpu, 45), (Compilation, 35)], Mixed),
            (&[(Gpu, 72), (Unknown, 28)], Unknown),
        ] {
            let mut steady = ByCause::default();
            for (cause, nanos) in times {
                steady.add(*cause, *nanos);
            }
            assert_eq!(limit(&steady, 0.0), expected, "{times:?}");
        }
    }

    #[test]
    fn round_trips_lead_if_nearly_every_submit_is_one() {
        let mut steady = ByCause::default();
        steady.add(Cause::Gpu, 72);
        steady.add(Cause::RoundTrips, 28);
        assert_eq!([0.5, 0.9].map(|share| limit(&steady, share)), [Cause::Mixed, Cause::RoundTrips]);
    }
}
