//! What lets candle's Metal back end build on Linux.

use crate::patch::{Edit, HIDE_WARNINGS, Patch};

pub const PATCHES: &[Patch] = &[Patch {
    package: "candle-core",
    edits: &[
        HIDE_WARNINGS,
        // The bindings for GNUstep lack this constructor. Only the path of an Xcode capture needs it.
        Edit::Replace {
            file: "src/metal_backend/device.rs",
            old: "NSURL::from_file_path(path)",
            new: "AsRef::<Path>::as_ref(&path).to_str()\
                  .map(|path| NSURL::fileURLWithPath(&objc2_foundation::NSString::from_str(path)))",
        },
        // The tokenizer is slow to build, and the program has no text.
        Edit::Replace {
            file: "Cargo.toml",
            old: "[target.'cfg(not(target_arch = \"wasm32\"))'.dependencies.tokenizers]",
            new: "[target.'cfg(any())'.dependencies.tokenizers]",
        },
        Edit::Overwrite { file: "src/quantized/tokenizer.rs", contents: "" },
        // So is matrix multiplication on the CPU, and the program's runs on Metal.
        Edit::Replace {
            file: "Cargo.toml",
            old: "[dependencies.gemm]",
            new: "[target.'cfg(any())'.dependencies.gemm]",
        },
        Edit::Replace {
            file: "src/cpu_backend/mod.rs",
            old: "    #[cfg(all(not(feature = \"mkl\"), not(feature = \"accelerate\")))]\n    fn f<",
            new: "fn f<T: WithDType>(&self, _: &[T], _: &Layout, _: &[T], _: &Layout) -> Result<Vec<T>> {\n\
                  crate::bail!(\"this build has no matmul for the CPU\") }\n\
                  #[cfg(any())] fn f<",
        },
    ],
}];
