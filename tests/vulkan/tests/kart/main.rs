//! SuperTuxKart's Vulkan renderer. The game takes 700 MB, so `cargo xtask test kart` runs this by name.

use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::{Scratch, programs, run};
use gpuscope_vulkan_tests::spirv_tools::assert_show_agrees;

const RACE: &str = "/usr/games/supertuxkart --render-driver=vulkan --no-sound --windowed --screensize=640x480 --seed=1 \
    --track=hacienda --numkarts=4 --profile-time=1";
const OFFLINE: &str = r#"<stkconfig version="8"><enable_internet value="2"/></stkconfig>"#;

#[test]
fn its_pipelines_are_shown() {
    let scratch = Scratch::default();
    std::fs::create_dir_all(scratch.beside("supertuxkart/config-0.10")).unwrap();
    std::fs::write(scratch.beside("supertuxkart/config-0.10/config.xml"), OFFLINE).unwrap();
    let mut command = scratch.record(&["--shaders"]);
    command.env("XDG_CONFIG_HOME", scratch.folder.path()).env("XDG_DATA_HOME", scratch.folder.path());
    run(Lavapipe.select(&mut command).args(programs::on_display(RACE.split(' ').map(String::from).collect()))).exits(0);
    assert!(assert_show_agrees(&scratch).len() > 5);
}
