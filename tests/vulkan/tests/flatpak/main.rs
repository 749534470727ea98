//! `gpuscope record` around the real `flatpak run`. The application and its runtime are empty, and use this system's `/usr`.

use std::process::Command;

use gpuscope::Kind::Compute;
use gpuscope_test_support::{Scratch, built, measured, run};

const INSTALL: &str = r"mkdir -p runtime/usr runtime/files app/files/bin app/export home run
    arch=$(flatpak --default-arch)
    printf '[Runtime]\nname=org.test.Empty\n' > runtime/metadata
    printf '[Application]\nname=org.test.App\nruntime=org.test.Empty/%s/master\ncommand=scenario\n' $arch > app/metadata
    cp $0 app/files/bin
    flatpak build-export --runtime repository runtime
    flatpak build-export repository app
    flatpak --user remote-add --no-gpg-verify test repository
    flatpak --user install --noninteractive test org.test.App";

fn in_own_installation<'a>(command: &'a mut Command, folder: &Scratch) -> &'a mut Command {
    for (variable, name) in [("FLATPAK_USER_DIR", "installation"), ("HOME", "home"), ("XDG_RUNTIME_DIR", "run")] {
        command.env(variable, folder.beside(name));
    }
    command.current_dir(folder.folder.path())
}

#[test]
fn an_application_in_its_sandbox_is_recorded_and_can_be_paused() {
    let folder = Scratch::default();
    run(in_own_installation(Command::new("sh").args(["-ec", INSTALL]).arg(built("scenario")), &folder)).exits(0);
    for (options, dispatches) in [(&[][..], 1), (&["--paused"], 0)] {
        let scratch = Scratch::default();
        let mut command = scratch.record(options);
        command.args(["flatpak", "run", "--usr-path=/usr", "org.test.App", "counted"]);
        run(in_own_installation(&mut command, &folder)).exits(0);
        assert_eq!(measured(&scratch.spans(), Compute).len(), dispatches);
        assert!(scratch.capture().health().is_complete() && scratch.capture().devices().len() == 1);
    }
}
