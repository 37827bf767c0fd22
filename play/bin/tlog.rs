//! The entry point of `tlog`.

fn main() -> std::process::ExitCode {
    tlog_play::command::main()
}
