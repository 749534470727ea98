//! What the frameworks need of the `objc2` crates, beyond the stand-in's own patches.

use crate::patch::{Edit, HIDE_WARNINGS, Patch};

pub const PATCHES: &[Patch] = &[
    Patch {
        package: "objc2",
        edits: &[
            HIDE_WARNINGS,
            Edit::Replace { file: "Cargo.toml", old: "\nstd = [", new: "\nstd = [\"disable-encoding-assertions\"," },
            // Off Apple's systems, `available!` knows no version. This makes it answer as macOS 15 would.
            Edit::Replace {
                file: "src/__macro_helpers/os_version.rs",
                old: "pub fn is_available(version: AvailableVersion) -> bool {",
                new: "pub fn is_available(version: AvailableVersion) -> bool {\n\
                      return version.macos <= OSVersion::from_str(\"15.0\");",
            },
        ],
    },
    Patch {
        package: "objc2-foundation",
        // The default features link Core Foundation, and are slow to build.
        edits: &[Edit::Replace {
            file: "Cargo.toml",
            old: "\ndefault = [",
            new: "\ndefault = [\"std\", \"NSProcessInfo\", \"NSRange\", \"NSString\", \"NSURL\"]\neverything = [",
        }],
    },
    Patch {
        package: "objc2-metal",
        // These two default features link Apple's libraries.
        edits: &[Edit::Replace {
            file: "Cargo.toml",
            old: "    \"dispatch2\",\n    \"objc2-core-foundation\",\n]",
            new: "]",
        }],
    },
];
