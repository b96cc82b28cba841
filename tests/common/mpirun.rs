//! Starts a program on several ranks of this machine.

use std::ffi::OsStr;
use std::process::Command;

/// Open MPI's launcher, kept to shared memory and loopback. It inherits nothing of an MPI that the test
/// process may have started.
pub fn mpirun(ranks: usize, program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("mpirun");
    let kept = ["PATH", "HOME", "TMPDIR", "LD_LIBRARY_PATH"];
    command.env_clear().envs(kept.iter().filter_map(|name| Some((name, std::env::var_os(name)?))));
    command.env("OPENBLAS_NUM_THREADS", "1").args(["--allow-run-as-root", "--oversubscribe"]);
    command.args(["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]);
    command.args(["--timeout", "300", "-n", &ranks.to_string()]).arg(program);
    command
}
