//! On the wrapper driver's model, where a stamp at the top of the pipe is taken while earlier passes still run.

use gpuscope::{Kind, Session};

use super::ours::Overrides;
use super::rig::Rig;
use super::wgpu::Features;
use crate::on_models;

#[test]
fn a_light_pass_is_not_charged_with_the_heavy_one_before_it() {
    on_models(|| {
        for features in [None, Some(Features::TIMESTAMP_QUERY)] {
            let rig = Rig::with(Session::new(), features, Overrides::default());
            let round = rig.run(|recording, encoder| {
                rig.dispatch(&mut recording.compute_pass(encoder, "heavy"), 20_000);
                rig.dispatch(&mut recording.compute_pass(encoder, "light"), 1_000);
            });
            let micros = |kind, name| round.find(kind, name).unwrap().duration_ns.unwrap() / 1000;
            // The model takes 2,020 and 120 µs for the two, and 15 µs for a barrier.
            let [heavy, light] = ["heavy", "light"].map(|name| micros(Kind::Compute, name));
            assert!(
                (2019..2090).contains(&heavy) && (119..160).contains(&light),
                "{features:?}: {heavy} and {light} µs"
            );

            let round = rig.run(|recording, encoder| {
                rig.dispatch(&mut recording.compute_pass(encoder, "heavy"), 20_000);
                rig.draw(recording, encoder);
            });
            assert!(round.find(Kind::Render, "draw").unwrap().duration_ns < Some(100_000), "{round:?}");
        }
    });
}
