//! What the command says of made programs, whose every time is known.

mod agreement;
mod steps;
mod verdicts;
