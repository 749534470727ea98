//! Objects that forward their messages: those of Xcode's GPU capture, and of MPS.

use gpuscope::{Kind, Session};
use gpuscope_metal::Profiler;
use gpuscope_metal_tests::*;
use gpuscope_test_support::{assert_census, measured};
use objc2::msg_send;
use objc2_metal::*;

#[test]
fn a_debug_build_works_under_xcodes_gpu_capture() {
    Rig::each(&["apple"], |rig, _| {
        let (session, commands) = (Session::new(), rig.scene.commands().unwrap());
        let profiler = Profiler::new(&session, &under_capture(&rig.device));
        let mut recording = profiler.record(&commands);
        rig.compute(&mut recording, "pass", 64).unwrap();
        recording.commit();
        commands.waitUntilCompleted();
        let spans = gpuscope_test_support::Seen::finished(&session);
        assert_true_times(measured(&spans, Kind::Compute)[0], &truth(&rig.device, "encoder")[0]);
    });
}

#[test]
fn passes_after_commit_and_continue_are_measured_in_the_new_root() {
    Rig::each(&SAMPLING, |rig, _| {
        let first = rig.scene.commands().unwrap();
        let commands = mps_command_buffer(&first);
        let mut recording = rig.profiler.record(&commands);
        recording.scope("graph", |recording| {
            rig.compute(recording, "before", 64).unwrap();
            // SAFETY: it is an `MPSCommandBuffer` with no open encoder.
            let () = unsafe { msg_send![&*commands, commitAndContinue] };
            first.waitUntilCompleted();
            rig.compute(recording, "after", 65536).unwrap();
        });
        recording.commit();
        commands.waitUntilCompleted();
        let spans = rig.settle();
        assert_census(&spans, Kind::Compute, &[("graph/before", 1), ("graph/after", 1)]);
        assert_census(&spans, Kind::CommandBuffer, &[("command buffer", 2)]);
        // The profiler's own resolves are blits.
        let encoders = truth(&rig.device, "encoder").into_iter().filter(|encoder| encoder["kind"] == "compute");
        for (pass, encoder) in measured(&spans, Kind::Compute).into_iter().zip(encoders) {
            assert_true_times(pass, &encoder);
        }
    });
}
