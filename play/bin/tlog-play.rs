//! The entry point of `tlog-play`.

fn main() -> std::process::ExitCode {
    tlog_play::player_cli::main()
}
