//! `gpuscope top` as a user meets it: typed into a shell in tmux, and read from the screen.
#![cfg(target_os = "linux")]

mod command;
mod file;
mod tmux;
