//! Checks that no action or barrier stands between the parts of a suspended pass.

use std::collections::BTreeMap;
use std::sync::Mutex;

use ash::vk::{CommandBuffer, RenderingFlags};

pub enum Event {
    Begin(RenderingFlags),
    End,
    Action,
    CopyResults,
    Bind,
    Draw,
}

static EVENTS: Mutex<BTreeMap<CommandBuffer, Vec<Event>>> = Mutex::new(BTreeMap::new());

pub fn forget(buffer: CommandBuffer) {
    EVENTS.lock().unwrap().remove(&buffer);
}

pub fn add(buffer: CommandBuffer, event: Event) {
    EVENTS.lock().unwrap().entry(buffer).or_default().push(event);
}

/// Prints the number of events in a buffer that draws.
pub fn list(buffer: CommandBuffer) {
    if let Some(events) = EVENTS.lock().unwrap().get(&buffer)
        && events.iter().any(|event| matches!(event, Event::Draw))
    {
        println!("{} commands", events.len());
    }
}

pub fn copies_results(batch: &[CommandBuffer]) -> bool {
    let events = EVENTS.lock().unwrap();
    batch.iter().filter_map(|buffer| events.get(buffer)).flatten().any(|event| matches!(event, Event::CopyResults))
}

pub fn check(batch: &[CommandBuffer]) {
    let events = EVENTS.lock().unwrap();
    let mut will_suspend = false;
    let mut suspended = false;
    for event in batch.iter().filter_map(|buffer| events.get(buffer)).flatten() {
        match event {
            Event::Begin(flags) => {
                will_suspend = flags.contains(RenderingFlags::SUSPENDING);
                suspended = false;
            }
            Event::End => suspended = will_suspend,
            Event::Action | Event::CopyResults if suspended => {
                eprintln!("a command stands between the parts of a suspended pass");
                std::process::abort();
            }
            Event::Action | Event::CopyResults | Event::Bind | Event::Draw => {}
        }
    }
}
