fn main() -> std::process::ExitCode {
    tlog_rec::command::main()
}
