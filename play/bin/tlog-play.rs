fn main() -> std::process::ExitCode {
    tlog_play::tlog_play::main()
}
