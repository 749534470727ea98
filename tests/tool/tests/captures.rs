//! Capture files that are cut, damaged, foreign, newer or built to do harm.

use std::io::Cursor;
use std::path::Path;
use std::process::Command;

use gpuscope::Kind;
use gpuscope::capture::Capture;
use gpuscope_test_support::synthetic::Synthetic;
use gpuscope_test_support::{Scratch, Seen, run};

const HEADER: usize = 16;

/// A capture of ten chunks with 100 spans each, among others.
fn sample() -> (Scratch, Vec<u8>) {
    let scratch = Scratch::default();
    let mut device = Synthetic::to_file(&scratch.path);
    for chunk in 1..=10 {
        for index in 0..100 {
            device.add(&["pass"], Kind::Render, chunk * 10_000 + index * 10, chunk * 10_000 + index * 10 + 5);
        }
        device.submit(chunk * 10_000, chunk * 10_000 + 2000);
        device.session.checkpoint().unwrap();
    }
    device.session.finish().unwrap();
    let bytes = std::fs::read(&scratch.path).unwrap();
    (scratch, bytes)
}

fn open(bytes: &[u8]) -> Result<(Capture, Vec<Seen>), gpuscope::Error> {
    let capture = Capture::from_storage(Path::new("test"), Cursor::new(bytes.to_vec()))?;
    let mut spans = Vec::new();
    capture.for_each_span(|span| spans.push(Seen::new(span)))?;
    Ok((capture, spans))
}

fn framed(payload: &[u8]) -> Vec<u8> {
    let header = [*b"\xf5GSC", (payload.len() as u32).to_le_bytes(), crc32fast::hash(payload).to_le_bytes()].concat();
    [&header[..], &crc32fast::hash(&header).to_le_bytes(), payload].concat()
}

fn payloads(mut body: &[u8]) -> Vec<&[u8]> {
    let next = || {
        let length = u32::from_le_bytes(*body.get(4..)?.first_chunk()?) as usize;
        let (payload, rest) = body[16..].split_at(length);
        body = rest;
        Some(payload)
    };
    std::iter::from_fn(next).collect()
}

#[test]
fn a_file_cut_anywhere_gives_its_whole_chunks_and_a_warning() {
    let (_, bytes) = sample();
    let mut previous = 0;
    for length in (HEADER..bytes.len()).step_by(37).chain([bytes.len() - 1]) {
        let (capture, spans) = open(&bytes[..length]).unwrap();
        assert!(
            spans.len() % 100 == 0 && spans.len() >= previous && !capture.health().is_complete(),
            "cut at {length}"
        );
        previous = spans.len();
    }
    assert_eq!(previous, 1000);
}

#[test]
fn a_damaged_byte_costs_one_chunk_at_most() {
    let (_, bytes) = sample();
    for place in (HEADER..bytes.len()).step_by(41) {
        let mut damaged = bytes.clone();
        damaged[place] ^= 0x10;
        let (capture, spans) = open(&damaged).unwrap();
        assert!(spans.len() >= 900 && capture.health().damaged_chunks == 1, "byte {place}");
        // The chunk with the clock pairs may be the lost one, and the spans are then placed by causality.
        assert!(spans.iter().all(|span| span.duration_ns.is_some_and(|nanos| nanos.abs_diff(5) <= 1)), "byte {place}");
    }
}

#[test]
fn unknown_fields_are_ignored_and_repeated_chunks_are_refused() {
    let (_, bytes) = sample();
    let field_999 = [0xba, 0x3e, 3, b'n', b'e', b'w'];
    let extended = payloads(&bytes[HEADER..]).into_iter().flat_map(|payload| framed(&[payload, &field_999].concat()));
    let (capture, spans) = open(&bytes[..HEADER].iter().copied().chain(extended).collect::<Vec<_>>()).unwrap();
    assert_eq!((spans.len(), capture.health().is_complete()), (1000, true));
    let (capture, spans) = open(&[&bytes[..], &bytes[HEADER..]].concat()).unwrap();
    assert_eq!((spans.len(), capture.health().is_complete()), (1000, false));
}

#[test]
fn chunks_with_true_checksums_and_false_contents_never_panic() {
    let (_, bytes) = sample();
    let mut random = fastrand::Rng::with_seed(3);
    let chunks = payloads(&bytes[HEADER..]);
    for _ in 0..300 {
        let mut file = bytes[..HEADER].to_vec();
        for chunk in &chunks[..3] {
            let mut payload = chunk.to_vec();
            for _ in 0..random.usize(..3) {
                payload[random.usize(..chunk.len())] = random.u8(..);
            }
            file.extend(framed(&payload));
        }
        let (capture, spans) = open(&file).unwrap();
        assert_eq!(capture.span_count(), spans.len() as u64);
    }
}

#[test]
fn other_files_get_an_error_that_names_the_cause() {
    let (scratch, bytes) = sample();
    let newer = [&bytes[..12], &3u32.to_le_bytes(), &bytes[HEADER..]].concat();
    for (contents, cause) in [
        (&b""[..], "it is empty"),
        (&bytes[..7], "cut off"),
        (b"name,time\n1,2\n3,4\n", "magic number"),
        (&newer, "format version 3"),
    ] {
        std::fs::write(&scratch.path, contents).unwrap();
        assert_eq!(scratch.run("report", &[]).exits(2).says(cause).stdout, "");
    }
    std::fs::remove_file(&scratch.path).unwrap();
    scratch.run("report", &[]).exits(2).says("No such file").says("my rün.gpuscope");
    run(Command::new("mkfifo").arg(&scratch.path)).exits(0);
    scratch.run("report", &[]).exits(2).says("not a regular file");
}

/// Each of these would take gigabytes or hours without its limit.
#[test]
#[cfg(target_os = "linux")]
fn hostile_files_are_read_within_a_cap_on_memory_and_time() {
    let (scratch, bytes) = sample();
    let oversized = framed(&vec![0; 17 << 20]);
    let empty_labels = framed(&[0x42, 0].repeat(8 << 20));
    let false_headers = framed(&vec![1; 15 << 20])[..16].repeat(1_500_000);
    let long_label = |parent: u8, number: u32| {
        [&[0x42, 0x85, 4, 0x08, parent, 0x12, 0x80, 4][..], format!("{number:512}").as_bytes()].concat()
    };
    let deep_labels =
        framed(&(0..20_000).flat_map(|number| long_label(number.min(63) as u8, number)).collect::<Vec<u8>>());
    for (hostile, warning) in [
        (oversized, "Damaged"),
        (empty_labels, "Damaged"),
        (false_headers, "Damaged"),
        (deep_labels, "too many distinct names"),
    ] {
        std::fs::write(&scratch.path, [&bytes[..], &hostile].concat()).unwrap();
        let mut command = Command::new("sh");
        command
            .args(["-c", "ulimit -v 400000; ulimit -t 30; exec \"$0\" report \"$1\""])
            .arg(gpuscope_test_support::built("gpuscope"))
            .arg(&scratch.path);
        run(&mut command).exits(0).prints("1,000 spans").prints(warning);
    }
}

#[test]
fn a_timestamp_span_takes_at_most_24_bytes() {
    for spans_in_a_submission in [1, 50] {
        let scratch = Scratch::default();
        let mut device = Synthetic::to_file(&scratch.path);
        for index in 1..=50_000 {
            device.add(
                &["frame", &format!("pass {}", index % 200)],
                Kind::Render,
                index * 900_000 + 70_000,
                index * 900_000 + 800_000,
            );
            if index % spans_in_a_submission == 0 {
                device.submit((index + 1 - spans_in_a_submission) * 900_000, index * 900_000 + 850_000);
            }
        }
        device.session.finish().unwrap();
        assert!(std::fs::metadata(&scratch.path).unwrap().len() <= 24 * 50_000);
    }
}
