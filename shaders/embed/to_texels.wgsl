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

fn put(position: vec2u, quad: ptr<function, Quad>) {
    var words: array<u32, WORDS>;
    for (var lane = 0u; lane < 4u; lane++) {
        let colour = select(texel(quad, lane), texel(quad, lane).bgra, BGRA);
        for (var component = 0u; component < COMPONENTS; component++) {
            let bit = (lane * COMPONENTS + component) * BITS;
            words[bit / 32u] |= encode(colour[component]) << (bit % 32u);
        }
    }
    for (var word = 0u; word < WORDS; word++) {
        sink[position.y * frame.pitch + position.x / 4u * WORDS + word] = words[word];
    }
}
