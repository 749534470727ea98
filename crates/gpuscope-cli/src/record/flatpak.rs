//! Lets the layer into the sandbox of `flatpak run`, which hides its files and replaces the loader's search lists.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

/// What Flatpak sets `XDG_CONFIG_DIRS` to.
const CONFIG_FOLDERS: &str = "/app/etc/xdg:/etc/xdg";

/// All that the sandbox is shown, for this run only.
pub struct Shown<'a> {
    /// Where the layer was unpacked.
    pub library: &'a Path,
    pub capture: &'a Path,
    pub switch: &'a Path,
}

/// The arguments to give `program`. They are unchanged unless it is `flatpak run`.
pub fn arguments(program: &OsStr, given: &[OsString], shown: &Shown<'_>) -> Vec<OsString> {
    let is_flatpak = Path::new(program).file_name().is_some_and(|name| name == "flatpak");
    let verb = given.iter().position(|argument| !argument.as_bytes().starts_with(b"-"));
    let Some(verb) = verb.filter(|verb| is_flatpak && given[*verb] == "run") else { return given.to_vec() };

    let mut search = OsString::from("--env=XDG_CONFIG_DIRS=");
    search.push([shown.library.as_os_str(), OsStr::new(CONFIG_FOLDERS)].join(OsStr::new(":")));
    let added = [show(shown.library, "ro"), show(shown.capture, "rw"), show(shown.switch, "ro"), search];
    [&given[..=verb], &added, &given[verb + 1..]].concat()
}

fn show(path: &Path, access: &str) -> OsString {
    let mut option = b"--filesystem=".to_vec();
    for byte in path.as_os_str().as_bytes() {
        if matches!(byte, b':' | b'\\') {
            option.push(b'\\');
        }
        option.push(*byte);
    }
    option.extend(format!(":{access}").bytes());
    OsString::from_vec(option)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(program: &str, given: &str) -> String {
        let given: Vec<OsString> = given.split(' ').map(OsString::from).collect();
        let shown = Shown { library: "/l".as_ref(), capture: "/a:b".as_ref(), switch: "/s".as_ref() };
        arguments(program.as_ref(), &given, &shown).join(OsStr::new(" ")).into_string().unwrap()
    }

    #[test]
    fn only_flatpak_run_gets_options_and_they_come_before_the_application() {
        let added = r"--filesystem=/l:ro --filesystem=/a\:b:rw --filesystem=/s:ro --env=XDG_CONFIG_DIRS=/l:/app/etc/xdg:/etc/xdg";
        assert_eq!(line("/usr/bin/flatpak", "--user run org.App run"), format!("--user run {added} org.App run"));
        assert_eq!(line("flatpak", "info run"), "info run");
        assert_eq!(line("cargo", "run --release"), "run --release");
    }
}
