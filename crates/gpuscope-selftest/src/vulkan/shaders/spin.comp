// Build: glslangValidator -V --target-env vulkan1.0 -g0 spin.comp -o spin.comp.spv
#version 450
layout(local_size_x = 64) in;
layout(push_constant) uniform Work { uint steps; };
layout(binding = 0) buffer Values { uint values[]; };

void main() {
    uint value = gl_GlobalInvocationID.x;
    for (uint step = 0u; step < steps; step++) {
        value = (value ^ (value >> 15u)) * 2654435761u + step;
    }
    values[gl_GlobalInvocationID.x & 0xffffu] = value;
}
