//! The ways in which a program can end, each after ten dispatches named `before`.

use std::os::unix::process::CommandExt;
use std::process::{Command, exit};
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use ash::vk;

use crate::stage::Stage;

static LATE_STAGE: AtomicPtr<Stage<'static>> = AtomicPtr::new(std::ptr::null_mut());

/// An exit handler. Registered before any device is made, it runs after the profiler's.
pub extern "C" fn work_late() {
    // SAFETY: the stage is on the stack of the thread that called `exit`.
    if let Some(stage) = unsafe { LATE_STAGE.load(Relaxed).as_ref() } {
        stage.run(&[&stage.record(|open| open.small_dispatch("late")).unwrap()]).unwrap();
    }
}

/// Ends the main thread alone, as `pthread_exit` does.
pub fn end_main_thread() {
    // SAFETY: nothing that another thread uses is on this stack.
    unsafe { libc::syscall(libc::SYS_exit, 0) };
}

pub fn end(stage: &Stage<'_>, how: &str) -> Result<()> {
    let done = stage.record(|open| open.small_dispatch("before"))?;
    // No wait follows, so only the profiler's own thread can see these finish.
    for _ in 0..10 {
        stage.submit(Default::default(), &[&done], vk::Fence::null())?;
    }
    let mut again = Command::new(std::env::current_exe()?);
    again.arg("counted");
    // SAFETY: this thread holds the queue.
    let finish = || unsafe { stage.gpu.device.device_wait_idle() };
    let past_the_promised_delay = || finish().map(|()| std::thread::sleep(Duration::from_millis(250)));
    match how {
        "idle" => std::thread::sleep(Duration::from_secs(300)),
        "main-thread" => {}
        "exit" => finish().map(|()| exit(7))?,
        "crash" => past_the_promised_delay().map(|()| std::process::abort())?,
        "exec" => past_the_promised_delay().map(|()| again.exec()).map(|error| bail!(error))??,
        "children" => {
            for child in [again.spawn(), again.spawn(), again.spawn()] {
                ensure!(child?.wait()?.success(), "a child failed");
            }
        }
        "fork" => {
            finish()?;
            fork_and_exit()?;
            stage.run(&[&stage.record(|open| open.small_dispatch("after"))?])?;
        }
        "stuck" => {
            finish()?;
            stage.submit_gated(&[&stage.record(|open| open.small_dispatch("stuck"))?], vk::Fence::null())?;
            exit(0);
        }
        "hang" => {
            finish()?;
            stage.submit_gated(&[&stage.record(|open| open.small_dispatch("stuck"))?], vk::Fence::null())?;
        }
        "late" => {
            LATE_STAGE.store(std::ptr::from_ref(stage).cast_mut().cast(), Relaxed);
            finish().map(|()| exit(0))?;
        }
        "leak" => {
            finish()?;
            // SAFETY: not valid while the device lives, but programs do it; nothing uses the instance afterwards.
            unsafe { stage.gpu.instance.raw.destroy_instance(None) };
            std::thread::sleep(Duration::from_millis(200));
            // SAFETY: it only ends the process, with no exit handler to close the capture.
            unsafe { libc::_exit(0) };
        }
        "lost" => {
            finish()?;
            let doomed = stage.record(|open| open.small_dispatch("doomed"))?;
            let outcome = stage.submit(Default::default(), &[&doomed], stage.gpu.fence);
            ensure!(outcome == Err(vk::Result::ERROR_DEVICE_LOST), "the submit gave {outcome:?}");
        }
        _ => bail!("there is no ending `{how}`"),
    }
    Ok(finish()?)
}

/// The child runs the exit handlers that it inherited, without the threads that went with them.
fn fork_and_exit() -> Result<()> {
    let mut status = 0;
    // SAFETY: the child only exits, and the parent waits for it.
    unsafe {
        match libc::fork() {
            0 => libc::exit(0),
            child => libc::waitpid(child, &mut status, 0),
        };
    }
    ensure!(status == 0, "the forked child ended with status {status}");
    Ok(())
}
