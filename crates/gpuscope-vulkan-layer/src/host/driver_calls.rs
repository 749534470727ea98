//! Says which of Vulkan's other functions can be slow, so that their time is not taken for the program's own.

use gpuscope::backend::shield;
use gpuscope_inject::calls::time_driver_call;

/// The verbs of device functions that make, move or free something. Commands and getters are too frequent to time.
const SLOW_VERBS: [&str; 22] = [
    "Acquire",
    "Allocate",
    "AntiLag",
    "Begin",
    "Bind",
    "Build",
    "Copy",
    "Create",
    "Destroy",
    "End",
    "Flush",
    "Free",
    "Invalidate",
    "LatencySleep",
    "Map",
    "Merge",
    "Release",
    "Reset",
    "Transition",
    "Trim",
    "Unmap",
    "Update",
];
/// Getters that can ask the window system, or copy a whole cache.
const SLOW_GETTERS: [&str; 4] =
    ["GetSwapchain", "GetDeviceGroupSurface", "GetPipelineCacheData", "GetShaderBinaryData"];

/// For a function that is no host call.
pub fn is_slow_on_a_device(function: &str) -> bool {
    let Some(name) = function.strip_prefix("vk") else { return false };
    SLOW_VERBS.iter().chain(&SLOW_GETTERS).any(|start| name.starts_with(start))
}

/// Surfaces are made and queried through the instance, and each such call may talk to the window system.
pub fn is_slow_on_an_instance(function: &str) -> bool {
    function.starts_with("vkGetPhysicalDeviceSurface")
        || (function.starts_with("vkCreate") && function.contains("Surface"))
}

/// Times a call that has no device's tracker at hand.
pub fn time<R>(function: &str, call: impl FnOnce() -> R) -> R {
    match shield(gpuscope_inject::session).flatten() {
        Some(session) => time_driver_call(session.recorder(), function, call),
        None => call(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commands_and_cheap_getters_are_not_timed() {
        for function in ["vkCreateSwapchainKHR", "vkMapMemory2", "vkEndCommandBuffer", "vkGetSwapchainImagesKHR"] {
            assert!(is_slow_on_a_device(function), "{function}");
        }
        for function in ["vkCmdCopyBuffer", "vkCmdBindPipeline", "vkGetBufferDeviceAddress", "vkGetDeviceQueue"] {
            assert!(!is_slow_on_a_device(function), "{function}");
        }
        assert!(is_slow_on_an_instance("vkCreateXcbSurfaceKHR") && !is_slow_on_an_instance("vkCreateSwapchainKHR"));
    }
}
