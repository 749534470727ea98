//! The software drivers, posing as drivers whose timestamps differ.

use gpuscope::backend::GpuIdentity;
use gpuscope::{Kind, Method, Session};
use gpuscope_test_support::drivers::{Driver, with_slow_rasterizer};
use gpuscope_test_support::{Scratch, assert_census, measured};

use super::ours::Overrides;
use super::rig::Rig;
use crate::{in_own_processes, on_both_drivers};

fn record_as(vendor_id: u32, device_id: u32, driver_name: &'static str) -> Scratch {
    let scratch = Scratch::default();
    let pose_as = Some(GpuIdentity { vendor_id, device_id, name: "GPU", driver_name });
    let rig = Rig::with(Session::to_file(&scratch.path).unwrap(), None, Overrides { pose_as, ..Overrides::default() });
    rig.run(|recording, encoder| {
        recording.scope(encoder, "frame", |recording, encoder| {
            rig.draw(recording, encoder);
            recording.compute_pass(encoder, "step").scope("inner", |pass| rig.dispatch(pass, 1));
        })
    });
    scratch
}

fn has_note(scratch: &Scratch, words: &str) -> bool {
    scratch.capture().health().notes.iter().any(|note| note.contains(words))
}

#[test]
fn a_tile_based_gpu_has_no_scopes_inside_render_passes() {
    on_both_drivers(|driver| {
        let scratch = record_as(0x13B5, 1, "panvk");
        let spans = scratch.spans();
        assert_census(
            &spans,
            Kind::Scope,
            &[("frame", 1), ("frame/draw/triangle [unsupported]", 1), ("frame/step/inner", 1)],
        );
        assert_census(&spans, Kind::Compute, &[("frame/step", 1)]);
        // Lavapipe's passes are sampled from inside.
        assert_eq!(measured(&spans, Kind::Render).len(), usize::from(driver == Driver::SwiftShader));
        assert!(has_note(&scratch, "tile by tile"));
        assert_eq!(scratch.report()["intrusive"], false);
    });
}

#[test]
fn moltenvk_times_only_whole_passes() {
    on_both_drivers(|driver| {
        let scratch = record_as(0x106B, 1, "MoltenVK");
        let spans = scratch.spans();
        assert!(has_note(&scratch, "MoltenVK"));
        assert!(measured(&spans, Kind::Scope).iter().all(|span| span.method == Some(Method::StageBoundary)));
        if driver == Driver::SwiftShader {
            let scopes =
                [("frame", 1), ("frame/draw/triangle [unsupported]", 1), ("frame/step/inner [unsupported]", 1)];
            assert_census(&spans, Kind::Scope, &scopes);
            assert_census(&spans, Kind::Render, &[("frame/draw", 1)]);
            assert_census(&spans, Kind::Compute, &[("frame/step", 1)]);
        }
    });
}

#[test]
fn stamps_that_stall_make_the_capture_intrusive() {
    on_both_drivers(|_| {
        let scratch = record_as(0x8086, 0x5917, "Intel open-source Mesa driver");
        assert_census(
            &scratch.spans(),
            Kind::Scope,
            &[("frame", 1), ("frame/draw/triangle", 1), ("frame/step/inner", 1)],
        );
        assert_eq!(scratch.report()["intrusive"], true);
        assert!(scratch.capture().devices()[0].info.quirks.contains(&"stamps_stall".into()));
    });
}

#[test]
fn no_query_makes_lavapipe_free_a_fence_that_is_being_signalled() {
    let slow_down = |command: &mut std::process::Command| _ = with_slow_rasterizer(command);
    in_own_processes(slow_down, |_| {
        let rig = Rig::new();
        for _ in 0..12 {
            let round = rig.run(|recording, encoder| {
                recording.scope(encoder, "frame", |recording, encoder| {
                    let mut pass = recording.compute_pass(encoder, "step");
                    rig.dispatch(&mut pass, 1);
                    rig.dispatch(&mut pass, 1);
                    pass.scope("inner", |pass| rig.dispatch(pass, 1));
                });
            });
            assert_census(&round.spans, Kind::Scope, &[("frame", 1), ("frame/step/inner", 1)]);
        }
    });
}
