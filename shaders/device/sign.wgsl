// Ends a pass whose last kernel does not sign by itself.

@compute @workgroup_size(1)
fn main() {
    sign_ledger();
}
