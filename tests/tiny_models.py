"""Pretrained models of each kind, a few thousand random weights in size."""

import json

import pytest

LETTERS = ["<pad>", "<s>", "</s>", "<unk>", "|", *"ETAOINSHRDLUCMFWYPVBGKJQXZ'"]


def save_tiny(kind, folder, seed=0, **changes):
    torch, transformers = map(pytest.importorskip, ("torch", "transformers"))
    torch.manual_seed(seed)
    if kind == "whisper":
        sizes = {"encoder_attention_heads": 2, "encoder_ffn_dim": 32, "decoder_attention_heads": 2}
        tokens = dict.fromkeys(("pad_token_id", "bos_token_id", "eos_token_id"), 0)
        config = transformers.WhisperConfig(
            d_model=32,
            encoder_layers=3,
            decoder_layers=0,
            vocab_size=8,
            init_std=0.1,
            **sizes,
            **tokens,
        )
        model, extractor = transformers.WhisperModel(config), transformers.WhisperFeatureExtractor()
    else:
        config = transformers.AutoConfig.for_model(
            "wav2vec2" if kind == "ctc" else kind,
            hidden_size=16,
            num_hidden_layers=3,
            num_attention_heads=2,
            intermediate_size=16,
            conv_dim=[8] * 7,
            num_conv_pos_embeddings=8,
            **{"num_conv_pos_embedding_groups": 2, "initializer_range": 0.5, **changes},
        )
        maker = transformers.AutoModelForCTC if kind == "ctc" else transformers.AutoModel
        model, extractor = maker.from_config(config), transformers.Wav2Vec2FeatureExtractor()
    model.save_pretrained(folder)
    extractor.save_pretrained(folder)
    if kind == "ctc":
        (folder / "vocab.json").write_text(json.dumps({s: n for n, s in enumerate(LETTERS)}))
        transformers.Wav2Vec2CTCTokenizer(str(folder / "vocab.json")).save_pretrained(folder)
    return model.eval(), extractor
