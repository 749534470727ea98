// gpuscope's Metal profiler, for Swift, Objective-C, C++ and C. Link libgpuscope_c, Metal and Foundation.
//
// Generated from crates/gpuscope-c by `UPDATE_HEADER=1 cargo xtask test core -- header`.
//
// - Every function but one returns a GpuscopeResult. A call that fails changes nothing, unless it says otherwise.
// - A handle is a number. One that is zero, destroyed or of another type is an error, and never reaches memory.
// - Any thread may call any function. No function waits for the GPU.
// - Set a structure's `struct_size` to its `sizeof`. Later releases add fields only at the end. In a structure that
//   gpuscope fills, it sets `struct_size` to the number of bytes that it knew.
// - Texts are UTF-8 and terminated. gpuscope copies those that it is given, and retains the objects that it keeps.

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__clang__)
#define GPUSCOPE_SWIFT_NAME(name) __attribute__((swift_name(#name)))
#define GPUSCOPE_FIELD _Null_unspecified
#pragma clang diagnostic push
#pragma clang diagnostic ignored "-Wnullability-extension"
#pragma clang assume_nonnull begin
#pragma clang attribute push(__attribute__((enum_extensibility(open))), apply_to = enum)
#else
#define GPUSCOPE_SWIFT_NAME(name)
#define GPUSCOPE_FIELD
#endif

/// A Metal object: an `id`, or a pointer of metal-cpp.
#if defined(__OBJC__)
typedef id GpuscopeObject;
#else
typedef void *GpuscopeObject;
#endif

// Pointers in structures may be null, so that Swift can make an empty one.
typedef const char *GPUSCOPE_FIELD GpuscopeText;
typedef const struct GpuscopeCounter *GPUSCOPE_FIELD GpuscopeCounters;

/// A number that is not known.
static const uint64_t GPUSCOPE_UNKNOWN = UINT64_MAX;

/// How a call ended. `gpuscope_error_message` gives the cause and the remedy. Later releases may add values.
typedef enum GpuscopeResult {
  GpuscopeResult_Ok = 0,
  /// A pointer or an object is null.
  GpuscopeResult_NullArgument = 1,
  /// A handle is zero, destroyed or of another type.
  GpuscopeResult_InvalidHandle = 2,
  /// An object is of the wrong kind, an index is too large, or a structure is not set up.
  GpuscopeResult_InvalidArgument = 3,
  /// The call is not allowed now.
  GpuscopeResult_OutOfOrder = 4,
  /// The capture could not be made, or is not whole.
  GpuscopeResult_File = 5,
  /// A fault in gpuscope. Please report it.
  GpuscopeResult_Internal = 6,
  /// Never returned. It keeps room for later values.
  GpuscopeResult_Last = 2147483647,
} GpuscopeResult;

/// Settings for a session. Start from zeros, which keep timestamps in the process.
typedef struct GpuscopeSessionOptions {
  size_t struct_size;
  /// A capture to write, replacing any file there; or null.
  GpuscopeText path;
  /// With a path, results are also kept for `gpuscope_results_read`.
  bool keep_results;
  /// Records the `statistic` counters on each device that has them.
  bool statistics;
  /// The same for `stageutilization`.
  bool stage_utilization;
  /// Zeros.
  uint8_t reserved[5];
} GpuscopeSessionOptions;

/// One run's names, frames and results, for any number of devices.
typedef struct GpuscopeSession {
  uint64_t handle;
} GpuscopeSession;

/// What a device can measure. Its texts last as long as the process.
typedef struct GpuscopeSupport {
  size_t struct_size;
  bool has_timestamps;
  bool has_statistics;
  bool has_stage_utilization;
  /// At the start and end of a pass, as Apple GPUs do.
  bool samples_at_stages;
  bool samples_at_draws;
  bool samples_at_dispatches;
  bool samples_at_tile_dispatches;
  bool samples_at_blits;
  GpuscopeText name;
  /// What it lacks and why, one sentence on each line.
  GpuscopeText missing;
} GpuscopeSupport;

/// Measures passes on one device.
typedef struct GpuscopeProfiler {
  uint64_t handle;
} GpuscopeProfiler;

/// The scopes and passes of one command buffer, until its commit.
typedef struct GpuscopeRecording {
  uint64_t handle;
} GpuscopeRecording;

/// The spans that had finished at one moment.
typedef struct GpuscopeResults {
  uint64_t handle;
} GpuscopeResults;

/// What one reading holds. Its text lasts until the results are destroyed.
typedef struct GpuscopeSummary {
  size_t struct_size;
  size_t span_count;
  /// Since the session began: spans that met a limit, or that were not read in time.
  uint64_t lost_spans;
  /// What was lost, and why anything is not measured, one sentence on each line.
  GpuscopeText warnings;
} GpuscopeSummary;

/// One pass, stage, scope or command buffer. Its pointers last until the results are destroyed. Any number but the
/// count can be `GPUSCOPE_UNKNOWN`.
typedef struct GpuscopeSpan {
  size_t struct_size;
  /// Whether it has a duration.
  bool is_measured;
  /// `ok`, or why it is not measured, such as `unsupported`, `not_written` or `no_slot`.
  GpuscopeText status;
  /// `render`, `vertex`, `fragment`, `compute`, `blit`, `scope` or `command_buffer`.
  GpuscopeText kind;
  GpuscopeText name;
  /// The enclosing scopes and the name, joined by `/`.
  GpuscopeText path;
  /// `stage_boundary`, `in_encoder` or `command_buffer_time`; empty if it is not measured.
  GpuscopeText method;
  uint64_t duration_ns;
  /// On `CLOCK_UPTIME_RAW`, the clock of `mach_absolute_time` and `CACurrentMediaTime`.
  uint64_t start_ns;
  uint64_t end_ns;
  /// The most that the start and the end can be off through clock conversion.
  uint64_t bound_ns;
  /// When its command buffer was committed; or, if its recording ended only after that, when the recording began.
  uint64_t submit_ns;
  /// The number of that commit in the session, from 0.
  uint64_t submission;
  /// How many frames had ended before it; unknown until one has.
  uint64_t frame;
  /// The number of its profiler in the session, from 0.
  uint64_t device;
  GpuscopeCounters counters;
  size_t counter_count;
} GpuscopeSpan;

/// Converts one device's timestamps to CPU time, and checks samples that you resolve yourself.
typedef struct GpuscopeClock {
  uint64_t handle;
} GpuscopeClock;

/// One counter of one sample. It never grows, and its texts last as long as the process.
typedef struct GpuscopeValue {
  /// Such as `timestamp` or `compute_invocations`.
  GpuscopeText counter;
  /// `ok`, or why there is no value: `unsupported`, `error_value`, or for a timestamp `not_written` or `stale`.
  GpuscopeText status;
  /// `GPUSCOPE_UNKNOWN` unless the status is `ok`.
  uint64_t value;
} GpuscopeValue;

/// A moment on `CLOCK_UPTIME_RAW`. It never grows.
typedef struct GpuscopeTime {
  /// `GPUSCOPE_UNKNOWN` on a device that gives no usable pairs of timestamps.
  uint64_t cpu_ns;
  /// The most that it can be off, or likewise unknown.
  uint64_t bound_ns;
} GpuscopeTime;

/// One value that the GPU counted.
typedef struct GpuscopeCounter {
  /// Such as `compute_invocations`.
  GpuscopeText name;
  uint64_t value;
} GpuscopeCounter;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/// The cause and the remedy of this thread's last failure; empty if it has had none. It lasts until the next one.
const char *gpuscope_error_message(void) GPUSCOPE_SWIFT_NAME(gpuscope_error_message());

/// Starts a session.
enum GpuscopeResult gpuscope_session_create(const struct GpuscopeSessionOptions *options,
                                            struct GpuscopeSession *session) GPUSCOPE_SWIFT_NAME(gpuscope_session_create(options:session:));

/// Turns measuring off or on, for recordings that begin from now on. All calls stay allowed.
enum GpuscopeResult gpuscope_session_set_enabled(struct GpuscopeSession session,
                                                 bool enabled) GPUSCOPE_SWIFT_NAME(gpuscope_session_set_enabled(session:enabled:));

/// Ends a frame. A program without frames never calls it.
enum GpuscopeResult gpuscope_session_end_frame(struct GpuscopeSession session) GPUSCOPE_SWIFT_NAME(gpuscope_session_end_frame(session:));

/// Ends the measuring and closes the capture; the last results can then be read. Work that is still on the GPU becomes
/// `incomplete`, so wait for it first. The session is finished even if the capture is not whole.
enum GpuscopeResult gpuscope_session_finish(struct GpuscopeSession session) GPUSCOPE_SWIFT_NAME(gpuscope_session_finish(session:));

/// Finishes the session, if that has not been done, and frees it. Its profilers stay valid and measure nothing. The
/// session is freed even if the capture is not whole.
enum GpuscopeResult gpuscope_session_destroy(struct GpuscopeSession session) GPUSCOPE_SWIFT_NAME(gpuscope_session_destroy(session:));

/// Says what an `MTLDevice` can measure. The device is retained for the life of the process.
enum GpuscopeResult gpuscope_device_support(GpuscopeObject device,
                                            struct GpuscopeSupport *support) GPUSCOPE_SWIFT_NAME(gpuscope_device_support(device:support:));

/// Says whether an `MTLDevice` has one counter of a set. The names are Metal's, such as those of
/// `MTLCommonCounterSetStatistic` and `MTLCommonCounterFragmentsPassed`, or gpuscope's.
enum GpuscopeResult gpuscope_device_has_counter(GpuscopeObject device,
                                                const char *set,
                                                const char *counter,
                                                bool *has_counter) GPUSCOPE_SWIFT_NAME(gpuscope_device_has_counter(device:set:counter:has_counter:));

/// Starts a profiler for an `MTLDevice`, which is retained for the life of the process. It takes at most 4 of the
/// device's 32 sample buffers, so make one for each device and share it.
enum GpuscopeResult gpuscope_profiler_create(struct GpuscopeSession session,
                                             GpuscopeObject device,
                                             struct GpuscopeProfiler *profiler) GPUSCOPE_SWIFT_NAME(gpuscope_profiler_create(session:device:profiler:));

/// Frees a profiler. Its recordings stay valid, and work in flight is still measured.
enum GpuscopeResult gpuscope_profiler_destroy(struct GpuscopeProfiler profiler) GPUSCOPE_SWIFT_NAME(gpuscope_profiler_destroy(profiler:));

/// Starts to measure an `MTLCommandBuffer` that has not been committed. It gets a span of its own, under its label.
enum GpuscopeResult gpuscope_recording_begin(struct GpuscopeProfiler profiler,
                                             GpuscopeObject command_buffer,
                                             struct GpuscopeRecording *recording) GPUSCOPE_SWIFT_NAME(gpuscope_recording_begin(profiler:command_buffer:recording:));

/// Opens a scope, between passes. Its span reaches from the start of its first pass to the end of its last.
enum GpuscopeResult gpuscope_recording_begin_scope(struct GpuscopeRecording recording,
                                                   const char *name) GPUSCOPE_SWIFT_NAME(gpuscope_recording_begin_scope(recording:name:));

/// Closes the innermost scope, between passes.
enum GpuscopeResult gpuscope_recording_end_scope(struct GpuscopeRecording recording) GPUSCOPE_SWIFT_NAME(gpuscope_recording_end_scope(recording:));

/// Opens a pass: prepares a render, compute, blit, resource-state or acceleration-structure pass descriptor, from which
/// you then make the encoder. The descriptor is as it was after the next `adopt` or `end_pass`.
enum GpuscopeResult gpuscope_recording_attach(struct GpuscopeRecording recording,
                                              const char *name,
                                              GpuscopeObject descriptor) GPUSCOPE_SWIFT_NAME(gpuscope_recording_attach(recording:name:descriptor:));

/// Gives the open pass its new encoder, before any work is encoded. Without this, a device that samples only inside
/// encoders, as Intel's and AMD's do, leaves the pass `unsupported`.
enum GpuscopeResult gpuscope_recording_adopt(struct GpuscopeRecording recording,
                                             GpuscopeObject encoder) GPUSCOPE_SWIFT_NAME(gpuscope_recording_adopt(recording:encoder:));

/// Closes the open pass. Call it after the pass's work and BEFORE your `endEncoding`: it may add a sample to the adopted
/// encoder, and Metal has no way to ask whether an encoder has ended.
enum GpuscopeResult gpuscope_recording_end_pass(struct GpuscopeRecording recording) GPUSCOPE_SWIFT_NAME(gpuscope_recording_end_pass(recording:));

/// Ends and frees the recording, and commits its command buffer. No pass or scope may be open, and as for any
/// commit, every encoder must have ended.
enum GpuscopeResult gpuscope_recording_commit(struct GpuscopeRecording recording) GPUSCOPE_SWIFT_NAME(gpuscope_recording_commit(recording:));

/// Ends and frees the recording, in any state. For a command buffer that you commit yourself, call it just before.
enum GpuscopeResult gpuscope_recording_end(struct GpuscopeRecording recording) GPUSCOPE_SWIFT_NAME(gpuscope_recording_end(recording:));

/// Takes the spans that have finished since the last reading. About 130,000 wait to be read; older ones are lost.
enum GpuscopeResult gpuscope_results_read(struct GpuscopeSession session,
                                          struct GpuscopeResults *results) GPUSCOPE_SWIFT_NAME(gpuscope_results_read(session:results:));

/// Says how many spans there are, and what is missing.
enum GpuscopeResult gpuscope_results_summary(struct GpuscopeResults results,
                                             struct GpuscopeSummary *summary) GPUSCOPE_SWIFT_NAME(gpuscope_results_summary(results:summary:));

/// Gives one span. Those of a command buffer come together, its own first.
enum GpuscopeResult gpuscope_results_span(struct GpuscopeResults results,
                                          size_t index,
                                          struct GpuscopeSpan *span) GPUSCOPE_SWIFT_NAME(gpuscope_results_span(results:index:span:));

/// Frees results, with all the texts and counters of their spans.
enum GpuscopeResult gpuscope_results_destroy(struct GpuscopeResults results) GPUSCOPE_SWIFT_NAME(gpuscope_results_destroy(results:));

/// Starts a clock for an `MTLDevice`, which is retained for the life of the process. Make it before the work, and keep it.
enum GpuscopeResult gpuscope_clock_create(GpuscopeObject device,
                                          struct GpuscopeClock *clock) GPUSCOPE_SWIFT_NAME(gpuscope_clock_create(device:clock:));

/// Checks `count` resolved words of 8 bytes, and fills as many `values`. They are whole samples of the set `timestamp`,
/// `statistic` or `stageutilization`, from `resolveCounterRange:` or from a blit pass. `written_by` is the
/// `MTLCommandBuffer` that took them. Resolve only after it has completed: an earlier result can look right and be wrong.
enum GpuscopeResult gpuscope_clock_check(struct GpuscopeClock clock,
                                         const char *set,
                                         const void *words,
                                         size_t count,
                                         GpuscopeObject written_by,
                                         struct GpuscopeValue *values) GPUSCOPE_SWIFT_NAME(gpuscope_clock_check(clock:set:words:count:written_by:values:));

/// Converts a GPU timestamp. The clock calls `sampleTimestamps` by itself, at most every 50 ms once it has settled.
enum GpuscopeResult gpuscope_clock_convert(struct GpuscopeClock clock,
                                           uint64_t ticks,
                                           struct GpuscopeTime *time) GPUSCOPE_SWIFT_NAME(gpuscope_clock_convert(clock:ticks:time:));

/// Frees a clock.
enum GpuscopeResult gpuscope_clock_destroy(struct GpuscopeClock clock) GPUSCOPE_SWIFT_NAME(gpuscope_clock_destroy(clock:));

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#if defined(__clang__)
#pragma clang attribute pop
#pragma clang assume_nonnull end
#pragma clang diagnostic pop
#endif
