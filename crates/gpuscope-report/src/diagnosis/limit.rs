//! Which cause has enough of the time to be called the limit. The page's `limit.js` does the same for a stretch.

use crate::analysis::{ByCause, Cause};

/// A GPU that is busy this much of the time is the limit.
pub(super) const GPU_BOUND: f64 = 0.75;
/// Else a cause is the limit if it has this much of the idle time, and this much of all the time.
pub(super) const LEADING_IN_IDLE: f64 = 0.6;
pub(super) const LEADING_IN_ALL: f64 = 0.3;

/// Round trips need less of the time if this many of the submits are such, since short work is mostly overhead itself.
pub(super) const MOSTLY_ROUND_TRIPS: f64 = 0.8;
pub(super) const ROUND_TRIPS_IN_ALL: f64 = 0.1;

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
    } else if round_trip_share >= MOSTLY_ROUND_TRIPS && round_trips_lead(steady) {
        Cause::RoundTrips
    } else {
        Cause::Mixed
    }
}

fn round_trips_lead(steady: &ByCause) -> bool {
    let on_host = [Cause::Cpu, Cause::Compilation, Cause::Allocation, Cause::Present];
    let share = steady.share(Cause::RoundTrips);
    share >= ROUND_TRIPS_IN_ALL && on_host.into_iter().all(|cause| steady.share(cause) <= share)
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
        steady.add(Cause::Cpu, 30);
        assert_eq!(limit(&steady, 0.9), Cause::Mixed);
    }
}
