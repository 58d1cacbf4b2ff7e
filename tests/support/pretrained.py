"""Tiny Hugging Face CTC models with random weights."""

import json

TOKENS = ["<pad>", "<s>", "</s>", "<unk>", "|", *"ABCDEFGHIJKLMNOPQRSTUVWXYZ'"]


def save_tiny_model(folder, kind="wav2vec2", tokens=TOKENS, **more):
    """It has two layers, and a frame every 20 ms."""
    import torch
    import transformers

    folder.mkdir(parents=True, exist_ok=True)
    (folder / "vocab.json").write_text(json.dumps({token: n for n, token in enumerate(tokens)}))
    config = transformers.AutoConfig.for_model(
        kind,
        vocab_size=len(tokens),
        hidden_size=32,
        num_hidden_layers=2,
        num_attention_heads=2,
        intermediate_size=32,
        conv_dim=(16, 16),
        conv_kernel=(80, 10),
        conv_stride=(40, 8),
        num_conv_pos_embeddings=4,
        num_conv_pos_embedding_groups=2,
        **more,
    )
    torch.manual_seed(0)
    transformers.AutoModelForCTC.from_config(config).save_pretrained(folder)
    transformers.Wav2Vec2FeatureExtractor().save_pretrained(folder)
    transformers.Wav2Vec2CTCTokenizer(folder / "vocab.json").save_pretrained(folder)
    return folder
