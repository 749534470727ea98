// In place of the header that ggml's CMake build writes.
#pragma once

#define GGML_VERSION "unknown"
#define GGML_COMMIT "unknown"
