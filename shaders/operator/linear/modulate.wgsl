// Multiplies each line by the factors in `table`.

fn run(i: u32) {
    store(i, times(load(i), table[i / stage.sizes.y % stage.sizes.x]));
}
