// ggml [TOKENS [no-groups]]: a Llama-style decoder on ggml's Metal back end.
#include <ggml-alloc.h>
#include <ggml-backend.h>
#include <ggml-metal.h>
#include <ggml.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { Layers = 12, Heads = 4, HeadWidth = 128, Width = Heads * HeadWidth, HiddenWidth = 1024, CachedTokens = 256 };
enum { MostTensors = 4096 };

typedef struct ggml_tensor Tensor;

typedef struct {
    struct ggml_context *weights; // with the inputs and caches: all that outlives a token
    struct ggml_context *nodes;
    struct ggml_cgraph *graph;
    Tensor *position, *cache_row, *mask;
} Model;

static void require(bool condition, const char *complaint) {
    if (condition) return;
    fprintf(stderr, "%s\n", complaint);
    exit(1);
}

static void log_errors(enum ggml_log_level level, const char *text, void *unused) {
    (void)unused;
    if (level == GGML_LOG_LEVEL_ERROR) fputs(text, stderr);
}

static struct ggml_context *new_context(void) {
    size_t size = MostTensors * ggml_tensor_overhead() + ggml_graph_overhead_custom(MostTensors, false);
    return ggml_init((struct ggml_init_params){.mem_size = size, .no_alloc = true});
}

static Tensor *project(Model *model, Tensor *input, enum ggml_type type, int outputs) {
    return ggml_mul_mat(model->nodes, ggml_new_tensor_2d(model->weights, type, input->ne[0], outputs), input);
}

static Tensor *normalize(Model *model, Tensor *input) {
    Tensor *gain = ggml_new_tensor_1d(model->weights, GGML_TYPE_F32, Width);
    return ggml_mul(model->nodes, ggml_rms_norm(model->nodes, input, 1e-5f), gain);
}

static Tensor *rotate(Model *model, Tensor *input) {
    Tensor *heads = ggml_reshape_3d(model->nodes, input, HeadWidth, Heads, 1);
    return ggml_rope(model->nodes, heads, model->position, HeadWidth, GGML_ROPE_TYPE_NORMAL);
}

static Tensor *by_head(Model *model, Tensor *rows, int tokens) {
    return ggml_permute(model->nodes, ggml_reshape_3d(model->nodes, rows, HeadWidth, Heads, tokens), 0, 2, 1, 3);
}

// Stores this token's row in a new cache, and returns the whole cache.
static Tensor *cached(Model *model, Tensor *input) {
    Tensor *cache = ggml_new_tensor_2d(model->weights, GGML_TYPE_F16, Width, CachedTokens);
    Tensor *row = ggml_reshape_2d(model->nodes, input, Width, 1);
    ggml_build_forward_expand(model->graph, ggml_set_rows(model->nodes, cache, row, model->cache_row));
    return by_head(model, cache, CachedTokens);
}

static Tensor *attend(Model *model, Tensor *state) {
    Tensor *input = normalize(model, state);
    Tensor *query = by_head(model, rotate(model, project(model, input, GGML_TYPE_Q4_K, Width)), 1);
    Tensor *keys = cached(model, rotate(model, project(model, input, GGML_TYPE_Q4_K, Width)));
    Tensor *values = cached(model, project(model, input, GGML_TYPE_Q6_K, Width));
    Tensor *mixed = ggml_flash_attn_ext(model->nodes, query, keys, values, model->mask, 0.1f, 0, 0);
    return project(model, ggml_reshape_2d(model->nodes, mixed, Width, 1), GGML_TYPE_Q4_K, Width);
}

// The four unary nodes run one Metal function, and differ only in its constants.
static Tensor *feed_forward(Model *model, Tensor *state) {
    struct ggml_context *nodes = model->nodes;
    Tensor *input = normalize(model, state);
    Tensor *gate = project(model, input, GGML_TYPE_Q4_K, HiddenWidth);
    Tensor *up = project(model, input, GGML_TYPE_Q4_K, HiddenWidth);
    Tensor *capped = ggml_scale(nodes, ggml_tanh(nodes, up), 2);
    Tensor *gated = ggml_mul(nodes, ggml_silu(nodes, gate), capped);
    return project(model, ggml_div(nodes, gated, ggml_sigmoid(nodes, gate)), GGML_TYPE_Q6_K, Width);
}

// Builds the graph of one token, and returns its output.
static Tensor *build(Model *model) {
    model->graph = ggml_new_graph_custom(model->nodes, MostTensors, false);
    model->position = ggml_new_tensor_1d(model->weights, GGML_TYPE_I32, 1);
    model->cache_row = ggml_new_tensor_1d(model->weights, GGML_TYPE_I64, 1);
    model->mask = ggml_new_tensor_2d(model->weights, GGML_TYPE_F16, CachedTokens, 1);
    Tensor *state = ggml_new_tensor_2d(model->weights, GGML_TYPE_F32, Width, 1);
    for (int layer = 0; layer < Layers; layer++) {
        state = ggml_add(model->nodes, state, attend(model, state));
        state = ggml_add(model->nodes, state, feed_forward(model, state));
        ggml_build_forward_expand(model->graph, state);
    }
    return state;
}

static void set_position(Model *model, int32_t position) {
    int64_t row = position % CachedTokens;
    ggml_backend_tensor_set(model->position, &position, 0, sizeof position);
    ggml_backend_tensor_set(model->cache_row, &row, 0, sizeof row);
}

int main(int count, char **arguments) {
    int tokens = count > 1 ? atoi(arguments[1]) : 4;
    bool has_groups = count < 3;
    bool ends_well = has_groups || (count == 3 && strcmp(arguments[2], "no-groups") == 0);
    require(tokens > 0 && ends_well, "usage: ggml [TOKENS [no-groups]]");

    ggml_log_set(log_errors, NULL);
    ggml_backend_t metal = ggml_backend_metal_init();
    require(metal, "ggml's Metal back end did not start");
    Model model = {.weights = new_context(), .nodes = new_context()};
    Tensor *output = build(&model);
    ggml_backend_buffer_t weights = ggml_backend_alloc_ctx_tensors(model.weights, metal);
    ggml_gallocr_t allocator = ggml_gallocr_new(ggml_backend_get_default_buffer_type(metal));
    require(weights && ggml_gallocr_alloc_graph(allocator, model.graph), "the tensors were not allocated");

    static float result[Width];
    for (int token = 0; token < tokens; token++) {
        set_position(&model, token);
        // ggml pushes a debug group for each node of a graph that it is asked to capture, even if Metal refuses.
        if (has_groups) ggml_backend_metal_capture_next_compute(metal);
        require(ggml_backend_graph_compute_async(metal, model.graph) == GGML_STATUS_SUCCESS, "the graph failed");
        ggml_backend_tensor_get_async(metal, output, result, 0, sizeof result);
        ggml_backend_synchronize(metal);
    }

    ggml_gallocr_free(allocator);
    ggml_backend_buffer_free(weights);
    ggml_free(model.nodes);
    ggml_free(model.weights);
    ggml_backend_free(metal);
    return 0;
}
