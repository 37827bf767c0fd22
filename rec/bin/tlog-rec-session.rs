fn main() -> std::process::ExitCode {
    tlog_rec::session::main()
}
