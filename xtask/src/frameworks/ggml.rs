//! What lets ggml's Metal back end build for GCC's Objective-C runtime.

use crate::patch::{Edit, Patch};

const CONTEXT: &str = "llama.cpp/ggml/src/ggml-metal/ggml-metal-context.m";
const DEVICE: &str = "llama.cpp/ggml/src/ggml-metal/ggml-metal-device.m";

pub const PATCH: Patch = Patch {
    package: "llama-cpp-sys-2",
    edits: &[
        // Debian's clang is older than visionOS.
        Edit::Remove { file: DEVICE, text: " visionOS 2.0," },
        // GNUstep has this method only under its older name.
        Edit::Replace {
            file: DEVICE,
            old: "destinationOfSymbolicLinkAtPath:path_lib_default error:&error",
            new: "pathContentOfSymbolicLinkAtPath:path_lib_default",
        },
        // For this runtime, clang cannot subscript an object. Each subscript becomes the message that it stands for.
        Edit::Replace { file: CONTEXT, old: "ctx->cmd_bufs_ext[i]", new: "[ctx->cmd_bufs_ext objectAtIndex:i]" },
        Edit::Replace { file: CONTEXT, old: "ctx->cmd_bufs_ext[j]", new: "[ctx->cmd_bufs_ext objectAtIndex:j]" },
        Edit::Replace { file: DEVICE, old: "index[fname] = @(kind)", new: "[index setObject:@(kind) forKey:fname]" },
        Edit::Replace {
            file: DEVICE,
            old: "lib->fn_to_lib[base_func]",
            new: "[lib->fn_to_lib objectForKey:base_func]",
        },
        Edit::Replace { file: DEVICE, old: "atts[NSFileType]", new: "[atts objectForKey:NSFileType]" },
        Edit::Replace { file: DEVICE, old: "res->data[i]", new: "[res->data objectAtIndex:i]" },
        Edit::Replace {
            file: DEVICE,
            old: "[[NSProcessInfo processInfo] arguments][0]",
            new: "[[[NSProcessInfo processInfo] arguments] objectAtIndex:0]",
        },
    ],
};
