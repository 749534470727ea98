"""Writes a tiny llama model with seeded random weights, so that nothing is downloaded: tiny_model.py OUTPUT"""

import sys

import gguf
import numpy as np

WIDTH = 128
FEED_FORWARD = 512
BLOCKS = 4
HEADS = 2
VOCABULARY = 2048


def add_shape(writer: gguf.GGUFWriter) -> None:
    writer.add_block_count(BLOCKS)
    writer.add_context_length(512)
    writer.add_embedding_length(WIDTH)
    writer.add_feed_forward_length(FEED_FORWARD)
    writer.add_head_count(HEADS)
    writer.add_head_count_kv(HEADS)
    writer.add_layer_norm_rms_eps(1e-5)
    writer.add_rope_dimension_count(WIDTH // HEADS)


def add_tokenizer(writer: gguf.GGUFWriter) -> None:
    tokens = {"<unk>": gguf.TokenType.UNKNOWN, "<s>": gguf.TokenType.CONTROL, "</s>": gguf.TokenType.CONTROL}
    for byte in range(256):
        tokens[f"<0x{byte:02X}>"] = gguf.TokenType.BYTE
    for word in range(VOCABULARY - len(tokens)):
        tokens[f"w{word}"] = gguf.TokenType.NORMAL
    writer.add_tokenizer_model("llama")
    writer.add_token_list(list(tokens))
    writer.add_token_scores([0.0] * VOCABULARY)
    writer.add_token_types(list(tokens.values()))


def add_weights(writer: gguf.GGUFWriter) -> None:
    random = np.random.default_rng(1)

    def matrix(name: str, rows: int, columns: int) -> None:
        writer.add_tensor(f"{name}.weight", random.normal(0, 0.1, (rows, columns)).astype(np.float16))

    def norm(name: str) -> None:
        writer.add_tensor(f"{name}.weight", np.ones(WIDTH, np.float32))

    matrix("token_embd", VOCABULARY, WIDTH)
    norm("output_norm")
    matrix("output", VOCABULARY, WIDTH)
    for block in range(BLOCKS):
        norm(f"blk.{block}.attn_norm")
        norm(f"blk.{block}.ffn_norm")
        for part in ("q", "k", "v", "output"):
            matrix(f"blk.{block}.attn_{part}", WIDTH, WIDTH)
        matrix(f"blk.{block}.ffn_gate", FEED_FORWARD, WIDTH)
        matrix(f"blk.{block}.ffn_up", FEED_FORWARD, WIDTH)
        matrix(f"blk.{block}.ffn_down", WIDTH, FEED_FORWARD)


def main() -> None:
    writer = gguf.GGUFWriter(sys.argv[1], "llama")
    add_shape(writer)
    add_tokenizer(writer)
    add_weights(writer)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


if __name__ == "__main__":
    main()
