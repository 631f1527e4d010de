// The proof that work has run. The Rust `Timeline` explains it.

struct Ledger {
    total: u32,
    ticket: u32,
}

@group(0) @binding(0) var<storage, read_write> ledger: Ledger;

// One invocation of a dispatch calls this.
fn sign_ledger() {
    ledger.total += ledger.ticket + 1u;
}
