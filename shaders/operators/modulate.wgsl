// Multiplies each line by the factors in `table`.

fn run(i: u32) {
    store(i, times(load(i), table[i / arguments.sizes.y % arguments.sizes.x]));
}
