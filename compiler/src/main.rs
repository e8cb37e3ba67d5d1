//! The `extendc` command.

/// Runs before Rust's own start, which would turn a closed standard stream into one that swallows output.
#[used]
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = {
    extern "C" fn hold_closed_streams() {
        extend_runtime::files::descriptors::hold_closed_streams();
    }
    hold_closed_streams
};

fn main() -> std::process::ExitCode {
    extendc::main(std::env::args_os())
}
