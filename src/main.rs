//! The `logqp` command.

fn main() -> std::process::ExitCode {
    logqp::cli::run(std::env::args_os().collect()).into()
}
