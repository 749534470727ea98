//! What the core needs from the operating system and from the program that it runs in.

pub mod faults;
pub mod interruptions;
pub mod own_work;
pub mod platform;
pub mod sync;
pub mod text;
pub mod threads;
