//! The random choices of the simulation.

use std::ops::{Range, RangeInclusive};

pub struct Dice(fastrand::Rng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.f64() < probability
    }

    pub fn count(&mut self, range: RangeInclusive<u32>) -> u32 {
        self.0.u32(range)
    }

    pub fn between(&mut self, range: Range<f64>) -> f64 {
        range.start + self.0.f64() * (range.end - range.start)
    }

    /// Each order of magnitude is as likely as any other.
    pub fn magnitude(&mut self, range: Range<f64>) -> f64 {
        self.between(range.start.ln()..range.end.ln()).exp()
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.u32(..choices.len() as u32) as usize]
    }

    /// A factor near 1, whose logarithm has about this standard deviation.
    pub fn noise(&mut self, deviation: f64) -> f64 {
        let bell = 2.0 * (self.0.f64() + self.0.f64() + self.0.f64() - 1.5);
        (deviation * bell).exp()
    }
}
