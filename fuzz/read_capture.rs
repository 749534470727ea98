//! Reads any bytes as a capture, and makes every report and export from it.
#![no_main]

use std::io::{Cursor, sink};

use gpuscope::capture::Capture;
use gpuscope_report::compare::{Comparison, Gate, Shown, Totals};
use gpuscope_report::document::Style;
use gpuscope_report::summary::Summary;
use gpuscope_report::tables::Grouping;
use gpuscope_report::{Analysis, Layout, Selection, View, describe, export, inert, show, write_page};

/// Mends the checksums of each chunk, without which no change would get past them.
fn mend(mut rest: &mut [u8]) -> Option<()> {
    loop {
        let length = u32::from_le_bytes(*rest.get(4..)?.first_chunk()?) as usize;
        let header = rest.split_off_mut(..16)?;
        let payload = rest.split_off_mut(..length)?;
        header[8..12].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
        let checksum = crc32fast::hash(&header[..12]);
        header[12..].copy_from_slice(&checksum.to_le_bytes());
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut bytes = bytes.to_vec();
    bytes.get_mut(16..).and_then(mend);
    let Ok(capture) = Capture::from_storage("fuzz".as_ref(), Cursor::new(bytes)) else { return };
    let analysis = Analysis::of(&capture).unwrap();
    let selection = Selection::all(&analysis);
    let summary = Summary::of(&selection, Grouping::Path);
    assert_eq!(summary.spans, capture.span_count());
    for view in [View::Overview, View::Size, View::Label, View::Caller, View::Stack] {
        describe(&summary, Layout { view, lists_all: false }).write(Style::Plain, &mut sink()).unwrap();
    }
    for write in [export::write_csv, export::write_perfetto, export::write_chrome, export::write_folded] {
        write(&selection, &mut sink()).unwrap();
    }
    let listing = show::Listing::of(&selection, &[]);
    show::describe(&listing, true).write(Style::Plain, &mut sink()).unwrap();
    write_page(&selection, &Default::default(), &mut sink()).unwrap();
    let runs = Totals::of_each_run(&selection);
    let none = Gate { threshold_percent: 5.0, ..Gate::default() };
    let gates = [
        Gate { on_time: true, ..none },
        Gate { on_steps: true, ..none },
        Gate { on_counts: true, ..none },
        Gate { on_counters: true, ..none },
    ];
    // Where a capture has several runs, its halves give two sides that differ.
    for (base, new) in [(&runs[..], &runs[..]), runs.split_at(runs.len() / 2)] {
        for gate in gates {
            let comparison = Comparison::of(base, new, gate);
            inert::json(sink(), &comparison).unwrap();
            for all_rows in [false, true] {
                comparison.describe(Shown { all_rows, sides: true }).write(Style::Markdown, &mut sink()).unwrap();
            }
        }
    }
});
