// GNUstep includes this header when the compiler has blocks, and GCC's runtime lacks it. The stand-in defines these.
#pragma once

void *_Block_copy(const void *block);
void _Block_release(const void *block);

#define Block_copy(...) ((__typeof(__VA_ARGS__))_Block_copy((const void *)(__VA_ARGS__)))
#define Block_release(block) _Block_release((const void *)(block))
