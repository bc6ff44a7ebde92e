"""The layers of Whisper's encoder, or of a model of the wav2vec 2.0 family, run one by one."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import nn

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.models.encoder import hub
from pyvot.neural.packed import packed

HOP = 320
"""Samples from one frame to the next."""
CENTRE = 280
"""The middle of the first frame, in samples. It is that of the first two frames of MFCCs."""
LONGEST_FRAMES = 1500
"""Whisper's limit of 30 s. It also keeps the memory of attention bounded."""
WAV2VEC_FAMILY = ("wav2vec2", "hubert", "wavlm")


def pieces(count: int) -> list[tuple[int, int]]:
    """The first and last frames of equal pieces, which are encoded apart."""
    return list(pairwise(np.linspace(0, count, -(-count // LONGEST_FRAMES) + 1, dtype=int)))


class Backbone:
    """A stem from samples to frames, and the first so many transformer layers.

    Attributes:
        width: The dimension of every layer's output.
        fingerprint: A digest of the weights, by which a changed model is told.
    """

    def __init__(self, name: str, depth: int, precision: str, device: str):
        folder = hub.model_folder(name)
        with hub.loading(name) as transformers, hub.on_one_thread():
            config = _cut(transformers.AutoConfig.from_pretrained(folder), name, depth)
            extractor = transformers.AutoFeatureExtractor.from_pretrained(folder)
            model = hub.load_weights(transformers.AutoModel, name, folder, config)
            hub.check_rate(extractor, name)
            kind = _WhisperStem if config.model_type == "whisper" else _Wav2VecStem
            self.stem, self.layers = kind(model, extractor), model.encoder.layers
            self.width, self.device = int(config.hidden_size), hub.checked_device(device)
            self.dtype = dtype_of(precision)
            self.fingerprint = hub.fingerprint(self.stem, self.layers)
            packed(self.stem.to(device, self.dtype))
            packed(self.layers.to(device, self.dtype), precision == "int8")
        first = self.layers[0]
        self._position_bias = first.attention.compute_bias if config.model_type == "wavlm" else None

    def tensor(self, frames: Floats) -> torch.Tensor:
        return torch.tensor(frames).to(self.device, self.dtype)

    def lower(self, samples: Floats, count: int, depth: int) -> Floats:
        """The output of layer `depth` for `count` frames. Layer 0 is the stem."""
        outputs = [np.zeros((0, self.width), np.float32)]
        for first, last in pieces(count):
            hidden = self.stem(samples[first * HOP :], last - first, self.device, self.dtype)[None]
            *_, hidden = hidden, *self.through(self.layers[:depth], hidden)
            outputs.append(hidden[0].float().cpu().numpy())
        return np.concatenate(outputs)

    def through(self, layers: nn.ModuleList, hidden: torch.Tensor) -> Iterator[torch.Tensor]:
        """Each layer's output, from examples × frames × width."""
        (examples, count, _), more = hidden.shape, {}
        if self._position_bias:  # WavLM's first layer works it out for all the others.
            more["position_bias"] = self._position_bias(count, count).repeat(examples, 1, 1)
        for layer in layers:
            hidden = layer(hidden, attention_mask=None, **more)
            hidden = hidden[0] if isinstance(hidden, tuple) else hidden
            yield hidden


@lru_cache(maxsize=1)
def load_backbone(name: str, depth: int, precision: str, device: str) -> Backbone:
    """Every job opens the model again, and a worker is sent many jobs."""
    return Backbone(name, depth, precision, device)


def dtype_of(precision: str) -> torch.dtype:
    """With int8, all but the products of the transformer layers is in float32."""
    return torch.bfloat16 if precision == "bfloat16" else torch.float32


def native_precision(device: str) -> str:
    """bfloat16 is nearly three times as fast where the processor has it, and else far slower."""
    if hub.checked_device(device) == "cuda":
        return "bfloat16" if torch.cuda.is_bf16_supported() else "float32"
    is_native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return "bfloat16" if is_native else "float32"


def _cut(config: Any, name: str, depth: int) -> Any:
    """So that the layers which are not used are never loaded."""
    is_whisper = config.model_type == "whisper"
    if not is_whisper and (
        config.model_type not in WAV2VEC_FAMILY or config.inputs_to_logits_ratio != HOP
    ):
        raise PyvotError(
            f"{name}: is a model of type {config.model_type}. Give Whisper, wav2vec 2.0, HuBERT or "
            "WavLM with frames of 20 ms, or wrap it as a model of your own."
        )
    key = "encoder_layers" if is_whisper else "num_hidden_layers"
    if depth > getattr(config, key):
        raise PyvotError(
            f"{name}: has {getattr(config, key)} layers, and --layers names layer {depth}. "
            "Choose lower ones in conf/encoder.conf."
        )
    config.update({key: depth, **({"decoder_layers": 0} if is_whisper else {})})
    return config


def _stretch(samples: Floats, start: int, length: int) -> torch.Tensor:
    own = samples[start : start + length]
    return torch.from_numpy(np.pad(own, (0, length - len(own))).astype(np.float32))


class _Convolution(nn.Module):
    """On frames × channels, as a product. PyTorch's own is compiled anew for each length."""

    def __init__(self, original: Any):
        super().__init__()
        (outputs, inputs, self._size), (self._step,) = original.weight.shape, original.stride
        self.product = nn.Linear(inputs * self._size, outputs, device="meta")
        self.product.weight = nn.Parameter(original.weight.flatten(1), requires_grad=False)
        self.product.bias = original.bias

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        padded = nn.functional.pad(frames, (0, 0, self._size // 2, self._size // 2))
        return self.product(padded.unfold(0, self._size, self._step).flatten(1))


class _WhisperStem(nn.Module):
    """Whisper was trained on 30 s of padded audio, but works on less with fewer positions."""

    def __init__(self, model: Any, extractor: Any):
        super().__init__()
        encoder = model.encoder
        self.first, self.second = _Convolution(encoder.conv1), _Convolution(encoder.conv2)
        self.positions = encoder.embed_positions
        self._filters = torch.tensor(extractor.mel_filters.T, dtype=torch.float32)
        self._window = torch.hann_window(extractor.n_fft)

    def forward(self, samples: Floats, count: int, device: str, dtype: Any) -> torch.Tensor:
        audio, window = _stretch(samples, CENTRE, count * HOP), self._window
        spectra = torch.stft(audio, len(window), HOP // 2, window=window, return_complex=True)
        power = (spectra.real.square() + spectra.imag.square())[:, :-1]
        mels = (self._filters @ power).clamp(min=1e-10).log10()
        mels = ((mels.maximum(mels.max() - 8) + 4) / 4).to(device, dtype)
        hidden = nn.functional.gelu(self.second(nn.functional.gelu(self.first(mels.T))))
        return hidden + self.positions.weight[:count]


class _Wav2VecStem(nn.Module):
    WINDOW = 400

    def __init__(self, model: Any, extractor: Any):
        super().__init__()
        self.convolutions, self.projection = model.feature_extractor, model.feature_projection
        self.positions, self._normalises = model.encoder.pos_conv_embed, extractor.do_normalize
        # The large models normalise after their last layer instead.
        self.norm = nn.Identity() if model.config.do_stable_layer_norm else model.encoder.layer_norm

    def forward(self, samples: Floats, count: int, device: str, dtype: Any) -> torch.Tensor:
        audio = _stretch(samples, CENTRE - self.WINDOW // 2, (count - 1) * HOP + self.WINDOW)
        if self._normalises:
            audio = (audio - audio.mean()) / (audio.var(correction=0) + 1e-7).sqrt()
        hidden = self.projection(self.convolutions(audio[None].to(device, dtype)).transpose(1, 2))
        hidden = hidden[0] if isinstance(hidden, tuple) else hidden
        return self.norm(hidden + self.positions(hidden))[0]
