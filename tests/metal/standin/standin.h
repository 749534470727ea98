// Controls and ground truth of the Metal stand-in. Plain C, callable from any thread.
// A `device` is an id<MTLDevice>, with or without debug wrappers around it.
#pragma once
#include <objc/objc.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// A fresh device with its own quota, clock and log; the caller releases it.
// Kinds: apple, intel, discrete, paravirtual, nilsets. Obeys STANDIN_DEBUG_WRAPPER.
id standin_new_device(const char *kind);
// The same inside exactly `depth` debug wrappers (0 to 2).
id standin_new_wrapped_device(const char *kind, int depth);
// A device as Xcode's GPU capture shows it, and an MPSCommandBuffer. Both forward; the caller releases them.
id standin_new_capture_device(id device);
id standin_new_mps_command_buffer(id commands);

// Every Metal object in the process, descriptors included.
int64_t standin_live_objects(void);
// Objects made from this device. Descriptors belong to no device.
int64_t standin_device_live_objects(id device);
// Sample buffers and counter heaps, which share the quota of 32.
int64_t standin_live_sample_buffers(id device);
uint64_t standin_sample_timestamps_calls(id device);
uint64_t standin_counter_sets_reads(id device);
// Returns once all committed work has completed and been let go of, or has run and is held.
// Call it before comparing live counts.
void standin_wait_idle(id device);
// What the device's classic timestamp counter shows at a CLOCK_MONOTONIC time.
uint64_t standin_gpu_time(id device, uint64_t cpu_ns);

// A copy of the device's JSON-lines log; the caller passes it to free().
char *standin_truth(id device);
void standin_clear_truth(id device);
// On by default. Applies to command buffers made afterwards, and to the log file too.
void standin_set_truth_enabled(id device, bool enabled);

// Work committed while this is on runs, but does not complete until it is released.
void standin_hold_completions(id device, bool hold);
size_t standin_held_completions(id device);
// Completes the held submission at `position` (0 is the oldest) on another thread, and returns
// after its handlers. False if there is none.
bool standin_release_completion(id device, size_t position);
// Stops holding, then releases everything, oldest first.
void standin_release_completions(id device);

// The next commit runs and writes its samples, but ends with this error code.
void standin_fail_next_command_buffer(id device, long code);
// While on, every sample is written as zero.
void standin_set_zero_samples(id device, bool zero);
// The n-th sample write from now (1 is the next) does not happen, so the slot keeps its value.
void standin_drop_sample(id device, uint64_t n);
// The n-th sample write from now stores MTLCounterErrorValue.
void standin_corrupt_sample(id device, uint64_t n);
// While on, an early read of the last pass gives an ordered but too short pair, not old values.
void standin_set_short_early_end(id device, bool enabled);
// While on, invalidateCounterRange: clears from the heap's start whatever the range's location.
void standin_set_invalidate_from_start(id device, bool enabled);

// As a scripted sample, leaves the slot as it is.
#define STANDIN_SKIP_WRITE (UINT64_MAX - 1)

// Queues a script; each commit takes the oldest. `samples` replace its timestamp writes in order:
// by pass, then attachment, then start and end (vertex start, vertex end, fragment start, fragment
// end), skipping MTLCounterDontSample. Later writes, and a negative time, stay simulated.
void standin_script_command_buffer(id device, const uint64_t *samples, size_t count,
                                   double gpu_start_seconds, double gpu_end_seconds);
// sampleTimestamps returns these (CPU, GPU) pairs in turn, then repeats the last.
// `values` holds 2 * pair_count numbers. No pairs restores the device's own clock.
void standin_script_clock_pairs(id device, const uint64_t *values, size_t pair_count);
