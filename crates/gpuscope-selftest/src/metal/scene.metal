#include <metal_stdlib>
using namespace metal;

static uint spin_from(uint value) {
    for (uint step = 0; step < 256; step++) {
        value = (value ^ (value >> 15)) * 2654435761u + step;
    }
    return value;
}

kernel void spin(device uint *values [[buffer(0)]], uint index [[thread_position_in_grid]]) {
    values[index & 0xffff] = spin_from(index);
}

// The spinning comes between the read and the write, so a successor that does not wait reads the old word.
kernel void advance(device uint *output [[buffer(0)]], device const uint *input [[buffer(1)]],
                    constant uint &addend [[buffer(2)]]) {
    uint word = input[0];
    uint never = spin_from(word) == 0x9e3779b9u ? 1 : 0;
    output[0] = word * 31 + addend + never;
}

// Metal 4 runs this one, since it needs no argument table.
kernel void idle() {}

// One triangle that covers the target.
vertex float4 cover(uint index [[vertex_id]]) {
    return float4(index == 1 ? 3.0 : -1.0, index == 2 ? 3.0 : -1.0, 0.0, 1.0);
}

// Blending in the shader keeps a tile GPU from hiding all instances but the last.
fragment float4 shade(float4 position [[position]]
#if defined(READS_TARGET)
    , float4 below [[color(0)]]
#endif
) {
    float4 colour = unpack_unorm4x8_to_float(spin_from(uint(position.x) + 256 * uint(position.y)));
#if defined(READS_TARGET)
    colour = 0.5 * (colour + below);
#endif
    return colour;
}
