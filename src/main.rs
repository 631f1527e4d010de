//! The `pdhg` command. It is a crate of its own, so it can use only what the library offers to anyone.

mod cli;

fn main() -> std::process::ExitCode {
    // With no desktop, Mesa's layer that asks it for a preferred GPU only prints complaints.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists yet, so nothing can be reading the environment.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    cli::main()
}
