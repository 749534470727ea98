//! The gates of `compare`: on made captures, on commands that it records itself, and in a simulated noisy machine.

mod made;
mod simulation;
mod turns;
