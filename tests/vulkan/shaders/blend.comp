#version 450
layout(local_size_x_id = 0, local_size_y = 2) in;
layout(constant_id = 1) const float GAIN = 1.5;
layout(constant_id = 2) const int BIAS = -3;

layout(binding = 0) readonly buffer First { float first[]; };
layout(binding = 1) readonly buffer Second { float second[]; };
layout(binding = 2) writeonly buffer Result { float result[]; };
layout(binding = 3) buffer Unused { float unused[]; };
layout(binding = 4, rgba8) uniform writeonly image2D picture;

void main() {
    uint index = gl_LocalInvocationIndex % 16;
    result[index] = first[index] * GAIN + second[index] + BIAS;
    imageStore(picture, ivec2(0), vec4(1));
}
