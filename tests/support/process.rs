//! Runs a command to its end, or stops it if it hangs, and says what it wrote and how much memory it took.

use std::fs::File;
use std::io::{Read, Seek};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

#[derive(Debug)]
pub struct Finished {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
    #[allow(dead_code, reason = "not every test that includes this file asks for it")]
    pub peak_megabytes: i64,
}

impl Finished {
    /// The line that says what went wrong, in lower case.
    pub fn error(&self) -> String {
        self.stderr.lines().find(|line| line.starts_with("error")).unwrap_or_default().to_lowercase()
    }
}

pub fn run(command: &mut Command, hang_limit: Duration) -> Finished {
    let [stdout, stderr] = [(); 2].map(|()| tempfile::tempfile().unwrap());
    command.stdin(Stdio::null()).stdout(stdout.try_clone().unwrap()).stderr(stderr.try_clone().unwrap());
    let (status, peak_megabytes) = wait(command.spawn().unwrap(), hang_limit);
    Finished { status, stdout: contents(stdout), stderr: contents(stderr), peak_megabytes }
}

/// The status, which is SIGKILL after a hang, and the peak resident size in megabytes.
pub fn wait(mut child: Child, hang_limit: Duration) -> (ExitStatus, i64) {
    let id = child.id() as libc::pid_t;
    let (ended, watched) = channel::<()>();
    std::thread::spawn(move || {
        if watched.recv_timeout(hang_limit) == Err(RecvTimeoutError::Timeout) {
            child.kill().unwrap();
        }
    });
    let mut status = 0;
    // SAFETY: zeros are a valid `rusage`, and `wait4` writes only through the two pointers, which outlive it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        assert_eq!(libc::wait4(id, &mut status, 0, &mut usage), id);
        usage
    };
    drop(ended);
    (ExitStatus::from_raw(status), usage.ru_maxrss / 1024)
}

/// A child's peak is never reported as less than that of the process which started it.
pub fn own_peak_megabytes() -> i64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    kilobytes.unwrap().parse::<i64>().unwrap() / 1024
}

fn contents(mut file: File) -> String {
    let mut bytes = Vec::new();
    file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
    String::from_utf8_lossy(&bytes).into_owned()
}
