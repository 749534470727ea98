//! What the command says of made programs, whose every time is known.

mod agreement;
mod kept;
mod steps;
mod verdicts;
