// Packs texels of COMPONENTS numbers of BITS each, for a copy to the host's texture.

@group(0) @binding(1) var<storage, read_write> sink: array<u32>;

const WORDS = COMPONENTS * BITS / 8u;

fn encode(value: f32) -> u32 {
    if BITS == 8u {
        return u32(round(255.0 * saturate(value)));
    }
    if BITS == 16u {
        return pack2x16float(vec2f(clamp(value, -65504.0, 65504.0), 0.0));
    }
    return bitcast<u32>(value);
}

fn put(position: vec2u, at: u32) {
    let colours = texels(at);
    for (var word = 0u; word < WORDS; word++) {
        var packed = 0u;
        for (var bit = 0u; bit < 32u; bit += BITS) {
            let number = (32u * word + bit) / BITS;
            let colour = colours[number / COMPONENTS];
            packed |= encode(select(colour, colour.bgra, BGRA)[number % COMPONENTS]) << bit;
        }
        sink[position.y * frame.pitch + position.x / 4u * WORDS + word] = packed;
    }
}
