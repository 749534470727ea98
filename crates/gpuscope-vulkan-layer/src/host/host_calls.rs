//! Times the program's calls that submit, wait, present, compile and allocate.

use std::ffi::CStr;
use std::sync::Arc;

use ash::vk;
use gpuscope::backend::{HostActivity, HostCall, HostFunction, Recorder};
use gpuscope_inject::calls::{TimedCall, time_driver_call, time_host_call};

use crate::host::driver_calls;

/// A wait this short that runs out is taken to be one turn of a loop, which must not flood the capture.
const LONGEST_POLL_NS: u64 = 100_000;

/// A hook's place in the list of those that have a signature.
#[derive(Clone, Copy)]
pub struct Hook(pub usize);

fn activity_of(function: &str) -> Option<HostActivity> {
    let starts_with = |starts: &[&str]| starts.iter().any(|start| function.starts_with(start));
    if starts_with(&["vkQueueSubmit", "vkQueueBindSparse"]) {
        Some(HostActivity::Submit)
    } else if starts_with(&["vkAcquireNextImage", "vkQueuePresent", "vkWaitForPresent"]) {
        Some(HostActivity::Present)
    } else if starts_with(&["vkWait", "vkQueueWaitIdle", "vkDeviceWaitIdle", "vkGetQueryPoolResults"])
        || starts_with(&["vkGetFenceStatus", "vkGetEventStatus", "vkGetSemaphoreCounterValue"])
    {
        Some(HostActivity::Wait)
    } else if starts_with(&["vkCreateShader", "vkCompileDeferred", "vkDeferredOperationJoin"])
        || (function.starts_with("vkCreate") && function.contains("Pipeline"))
    {
        Some(HostActivity::Compilation)
    } else if starts_with(&["vkAllocateMemory", "vkFreeMemory"]) {
        Some(HostActivity::Allocation)
    } else {
        None
    }
}

fn is_poll(timeout: u64, result: vk::Result) -> bool {
    timeout == 0 || (result == vk::Result::TIMEOUT && timeout <= LONGEST_POLL_NS)
}

pub struct HostCalls {
    recorder: &'static Arc<Recorder>,
    /// By [`Hook`].
    functions: Box<[Option<HostFunction>]>,
    /// By [`Hook`]: the names of the functions that are no host calls, but can be slow.
    driver_calls: Box<[Option<&'static str>]>,
}

impl HostCalls {
    /// `hooks` are the names of the hooks, in their order.
    pub fn new(recorder: &'static Arc<Recorder>, hooks: &[&'static CStr]) -> Self {
        let function = |name: &&CStr| {
            let name = name.to_str().ok()?;
            Some(HostFunction::new(recorder.labels(), name, activity_of(name)?))
        };
        let driver_call = |name: &&'static CStr| {
            name.to_str().ok().filter(|name| activity_of(name).is_none() && driver_calls::is_slow_on_a_device(name))
        };
        Self {
            recorder,
            functions: hooks.iter().map(function).collect(),
            driver_calls: hooks.iter().map(driver_call).collect(),
        }
    }

    /// Makes the call. If it is one that can be slow and is no host call, it is timed as a driver call.
    #[inline]
    pub fn time_if_driver_call<R>(&self, hook: Hook, call: impl FnOnce() -> R) -> R {
        match self.driver_calls.get(hook.0) {
            Some(Some(name)) => time_driver_call(self.recorder, name, call),
            _ => call(),
        }
    }

    /// `None` if the hook is no host call, or if nothing is being recorded now.
    #[inline]
    fn function(&self, hook: Hook) -> Option<HostFunction> {
        self.functions.get(hook.0).copied().flatten().filter(|_| self.recorder.is_enabled())
    }

    /// Makes and times the call, and leaves it to the caller to record it.
    #[inline]
    pub fn measure<R>(&self, hook: Hook, call: impl FnOnce() -> R) -> (R, Option<TimedCall>) {
        let Some(function) = self.function(hook) else { return (call(), None) };
        let (result, timed) = time_host_call(self.recorder, function, call);
        (result, Some(timed))
    }

    /// Makes and records the call, with what `describe` adds to it.
    #[inline]
    pub fn time_with<R: Copy>(
        &self,
        hook: Hook,
        call: impl FnOnce() -> R,
        describe: impl FnOnce(&mut HostCall, R),
    ) -> R {
        let (result, measured) = self.measure(hook, call);
        if let Some(mut measured) = measured {
            describe(&mut measured.call, result);
            measured.record();
        }
        result
    }

    #[inline]
    pub fn time<R: Copy>(&self, hook: Hook, call: impl FnOnce() -> R) -> R {
        self.time_with(hook, call, |_, _| ())
    }

    /// For a call that blocks for at most `timeout` nanoseconds.
    #[inline]
    pub fn wait(&self, hook: Hook, timeout: u64, call: impl FnOnce() -> vk::Result) -> vk::Result {
        self.time_with(hook, call, |measured, result| measured.is_poll = is_poll(timeout, result))
    }

    /// The same for a call that waits for the display here, though its function usually waits for the GPU.
    pub fn wait_for_display(&self, hook: Hook, timeout: u64, call: impl FnOnce() -> vk::Result) -> vk::Result {
        let Some(function) = self.function(hook) else { return call() };
        let function = HostFunction { activity: HostActivity::Present, ..function };
        let (result, mut timed) = time_host_call(self.recorder, function, call);
        timed.call.is_poll = is_poll(timeout, result);
        timed.record();
        result
    }

    #[inline]
    pub fn poll(&self, hook: Hook, call: impl FnOnce() -> vk::Result) -> vk::Result {
        self.wait(hook, 0, call)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_has_the_activity_of_its_family() {
        for (function, activity) in [
            ("vkQueueSubmit2KHR", Some(HostActivity::Submit)),
            ("vkQueueBindSparse", Some(HostActivity::Submit)),
            ("vkWaitForPresent2KHR", Some(HostActivity::Present)),
            ("vkWaitForFences", Some(HostActivity::Wait)),
            ("vkAcquireNextImage2KHR", Some(HostActivity::Present)),
            ("vkCreateShadersEXT", Some(HostActivity::Compilation)),
            ("vkCreateRayTracingPipelinesKHR", Some(HostActivity::Compilation)),
            ("vkFreeMemory", Some(HostActivity::Allocation)),
            ("vkAllocateCommandBuffers", None),
            ("vkDestroyPipeline", None),
        ] {
            assert_eq!(activity_of(function), activity, "{function}");
        }
    }

    #[test]
    fn a_wait_is_a_poll_if_it_cannot_block_or_soon_runs_out() {
        assert!(is_poll(0, vk::Result::SUCCESS) && is_poll(1000, vk::Result::TIMEOUT));
        assert!(!is_poll(1000, vk::Result::SUCCESS) && !is_poll(1_000_000, vk::Result::TIMEOUT));
    }
}
