fn main() -> std::process::ExitCode {
    tlog_play::command::main()
}
