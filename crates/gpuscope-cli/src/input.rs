//! Opens a capture from a file or standard input, plain or compressed with gzip.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, IsTerminal, Read, Write};
use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};
use flate2::read::MultiGzDecoder;
use gpuscope::backend::CaptureFile;
use gpuscope::capture::Capture;

use crate::terminal;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
/// Enough to tell a capture from anything else.
const HEADER_BYTES: u64 = 16;

/// Gzip may unpack to this much, and to this many times its own size on top. Real captures shrink to about a third.
const FREE_UNPACKED_BYTES: u64 = 256 << 20;
const MAX_EXPANSION: u64 = 50;

/// Counts the bytes that are read through it.
struct Counted<R> {
    source: R,
    bytes: u64,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.source.read(buffer).inspect(|bytes| self.bytes += *bytes as u64)
    }
}

/// Unpacks gzip, and fails with `FileTooLarge` past the limit.
struct Unpacker<R>(Counted<MultiGzDecoder<Counted<R>>>);

impl<R: Read> Unpacker<R> {
    fn new(source: R) -> Self {
        Self(Counted { source: MultiGzDecoder::new(Counted { source, bytes: 0 }), bytes: 0 })
    }
}

impl<R: Read> Read for Unpacker<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.0.bytes > FREE_UNPACKED_BYTES + MAX_EXPANSION * self.0.source.get_ref().bytes {
            return Err(ErrorKind::FileTooLarge.into());
        }
        self.0.read(buffer)
    }
}

/// An output must never replace a capture.
pub fn ensure_no_capture_at(output: &Path) -> Result<()> {
    ensure!(
        is_standard(output) || !is_capture(output),
        "{} is a capture. Choose another output file",
        output.display()
    );
    Ok(())
}

/// Whether a path stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// What messages call the capture.
pub fn name(path: &Path) -> &Path {
    if is_standard(path) { Path::new("standard input") } else { path }
}

pub fn open(path: &Path) -> Result<Capture> {
    if is_standard(path) {
        ensure!(!io::stdin().is_terminal(), "standard input is a terminal. Pipe a capture into it, or name a file");
        return open_stream(name(path), io::stdin());
    }
    match open_gzip(path) {
        Some(decoder) => spool(path, decoder),
        None => Ok(Capture::open(path)?),
    }
}

fn open_stream(name: &Path, mut stream: impl Read) -> Result<Capture> {
    let mut start = Vec::new();
    let read = stream.by_ref().take(GZIP_MAGIC.len() as u64).read_to_end(&mut start);
    read.map_err(|error| unreadable(name, &error))?;
    ensure!(!start.is_empty(), "{} is empty. Check the command that should write a capture into it", name.display());
    let whole = start.as_slice().chain(stream);
    if start == GZIP_MAGIC { spool(name, Unpacker::new(whole)) } else { spool(name, whole) }
}

/// Whether the file holds a capture, of any version, compressed or not.
pub fn is_capture(path: &Path) -> bool {
    if let Some(decoder) = open_gzip(path) {
        let mut header = Vec::new();
        // The bytes that came before any damage decide.
        let _ = decoder.take(HEADER_BYTES).read_to_end(&mut header);
        if !matches!(check_header(path, &header), Err(gpuscope::Error::NotACapture { .. })) {
            return true;
        }
    }
    // Nothing here can look inside these, so their names must do.
    let name = path.to_string_lossy();
    let is_named_so = ["gz", "zst", "xz", "bz2", "lz4"].iter().any(|end| name.ends_with(&format!(".gpuscope.{end}")));
    CaptureFile::is_at(path) || (is_named_so && path.is_file())
}

/// `None` for anything but a readable file that starts as gzip does.
fn open_gzip(path: &Path) -> Option<impl Read + use<>> {
    // Opening a pipe would wait for a writer.
    if !path.is_file() {
        return None;
    }
    let (mut file, mut start) = (File::open(path).ok()?, [0; GZIP_MAGIC.len()]);
    file.read_exact(&mut start).ok()?;
    (start == GZIP_MAGIC).then(|| Unpacker::new(Cursor::new(start).chain(file)))
}

fn check_header(name: &Path, header: &[u8]) -> Result<(), gpuscope::Error> {
    Capture::from_storage(name, Cursor::new(header.to_vec())).map(drop)
}

/// A capture is read several times, so a stream goes to a temporary file, which has no name and so cannot be left over.
fn spool(name: &Path, mut source: impl Read) -> Result<Capture> {
    let mut header = Vec::new();
    match source.by_ref().take(HEADER_BYTES).read_to_end(&mut header) {
        Err(error) if is_bad_gzip(&error) => {
            bail!("{} is cut off or damaged at its start ({error}). Compress or copy it again", name.display())
        }
        Err(error) => return Err(unreadable(name, &error)),
        // Something else could be endless, and must not fill the disk first.
        Ok(_) => check_header(name, &header)?,
    }
    let no_room = |error: io::Error| {
        let (name, folder) = (name.display(), std::env::temp_dir());
        anyhow!("cannot copy {name} into {}: {error}. Set TMPDIR to a folder with free space", folder.display())
    };
    let mut file = tempfile::tempfile().map_err(no_room)?;
    file.write_all(&header).map_err(no_room)?;
    let mut buffer = vec![0; 1 << 16];
    loop {
        match source.read(&mut buffer) {
            Ok(0) => break,
            Ok(bytes) => file.write_all(&buffer[..bytes]).map_err(no_room)?,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::FileTooLarge => bail!(
                "{} unpacks to over {} MiB and {MAX_EXPANSION} times its size, which no real capture does. If you trust it, \
                 unpack it with gunzip",
                name.display(),
                FREE_UNPACKED_BYTES >> 20
            ),
            // Each chunk has a checksum of its own, so what came before can be trusted.
            Err(error) if is_bad_gzip(&error) => {
                let name = name.display();
                terminal::say(format!(
                    "{name}: the gzip data is cut off or damaged ({error}). What came before is used."
                ));
                break;
            }
            Err(error) => return Err(unreadable(name, &error)),
        }
    }
    Ok(Capture::from_storage(name, file)?)
}

fn is_bad_gzip(error: &io::Error) -> bool {
    let is_from_decoder = error.raw_os_error().is_none();
    is_from_decoder
        && matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::InvalidInput | ErrorKind::InvalidData)
}

fn unreadable(name: &Path, error: &io::Error) -> anyhow::Error {
    anyhow!("cannot read {}: {error}. Give the path of a capture file that you can read", name.display())
}
