//! All the code is in the library, which cargo can compile while it still compiles the server. A binary has to wait.

fn main() -> std::process::ExitCode {
    slotwise::main()
}
