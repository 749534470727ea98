// Build: glslangValidator -V --target-env vulkan1.0 -g0 spin.frag -o spin.frag.spv
#version 450
layout(push_constant) uniform Work { uint steps; };
layout(location = 0) out vec4 colour;

void main() {
    uint value = uint(gl_FragCoord.x) + 256u * uint(gl_FragCoord.y);
    for (uint step = 0u; step < steps; step++) {
        value = (value ^ (value >> 15u)) * 2654435761u + step;
    }
    colour = unpackUnorm4x8(value);
}
