fn main() -> std::process::ExitCode {
    lqp::run()
}
