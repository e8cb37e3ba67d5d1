//! The `extendc` command.

fn main() -> std::process::ExitCode {
    extendc::main()
}
