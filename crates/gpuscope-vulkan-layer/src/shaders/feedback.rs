//! Asks the driver how long each pipeline of a call took, and whether it came from the program's cache.

use ash::vk::{self, PipelineCreationFeedbackFlags as Flags};
use gpuscope_vulkan::chain;

use crate::objects::pipeline_info::{Header, PipelineInfo};

/// Copies of a call's create infos, with the memory that their chains now begin with.
pub struct WithFeedback<I> {
    pub infos: Vec<I>,
    _links: Vec<vk::PipelineCreationFeedbackCreateInfo<'static>>,
    _answers: Vec<Vec<vk::PipelineCreationFeedback>>,
}

impl<I: PipelineInfo> WithFeedback<I> {
    /// Adds a request for feedback to each info that has none.
    ///
    /// # Safety
    /// The infos are valid, and outlive the result.
    pub unsafe fn new(infos: &[I]) -> Self {
        let mut infos = infos.to_vec();
        // It never grows, so pointers into it stay valid.
        let mut links = Vec::with_capacity(infos.len());
        let mut all_answers = Vec::new();
        for info in &mut infos {
            let Header { next, stage_count, .. } = info.header();
            // SAFETY: the chain is valid.
            if unsafe { chain::find::<vk::PipelineCreationFeedbackCreateInfo>(*next) }.is_some() {
                continue;
            }
            let mut answers = vec![vk::PipelineCreationFeedback::default(); 1 + stage_count as usize];
            let first = answers.as_mut_ptr();
            links.push(vk::PipelineCreationFeedbackCreateInfo {
                p_next: *next,
                p_pipeline_creation_feedback: first,
                pipeline_stage_creation_feedback_count: stage_count,
                p_pipeline_stage_creation_feedbacks: first.wrapping_add(1),
                ..Default::default()
            });
            *next = links.as_ptr().wrapping_add(links.len() - 1).cast();
            all_answers.push(answers);
        }
        Self { infos, _links: links, _answers: all_answers }
    }
}

/// What the driver has said of one pipeline.
#[derive(Clone, Copy)]
pub struct Feedback {
    pub duration_ns: u64,
    pub is_cache_hit: bool,
}

/// # Safety
/// `info` is valid, and its call has returned.
pub unsafe fn read(mut info: impl PipelineInfo) -> Option<Feedback> {
    // SAFETY: the chain is valid, and a request in it points to an answer.
    let answer = unsafe {
        *chain::find::<vk::PipelineCreationFeedbackCreateInfo>(*info.header().next)?.p_pipeline_creation_feedback
    };
    let is_cache_hit = answer.flags.contains(Flags::APPLICATION_PIPELINE_CACHE_HIT);
    answer.flags.contains(Flags::VALID).then_some(Feedback { duration_ns: answer.duration, is_cache_hit })
}

/// Runs `call`, and then puts back the answers to the program's own request in this chain.
///
/// # Safety
/// `next` is the chain of a valid create info.
pub unsafe fn keeping_answers<T>(next: *const std::ffi::c_void, call: impl FnOnce() -> T) -> T {
    // SAFETY: the chain is valid.
    let Some(request) = (unsafe { chain::find::<vk::PipelineCreationFeedbackCreateInfo>(next) }) else { return call() };
    let stages = (0..request.pipeline_stage_creation_feedback_count as usize)
        .map(|index| request.p_pipeline_stage_creation_feedbacks.wrapping_add(index));
    // SAFETY: a valid request points to that many answers.
    let saved =
        Vec::from_iter(stages.chain([request.p_pipeline_creation_feedback]).map(|place| (place, unsafe { *place })));
    let result = call();
    for (place, answer) in saved {
        // SAFETY: the program has given these places for the driver to write, and its call has not returned.
        unsafe { place.write(answer) };
    }
    result
}
