"""Tuning the upper layers and the head on merged frames, with the whole encoder as teacher.

The alignments teach only the selector. If they taught the layers too, skipping would be credited
with the gain of fine-tuning, which the frozen baseline lacks.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import nn

from pyvot.core.arrays import Floats, Mask
from pyvot.models.encoder.backbone import pieces
from pyvot.models.encoder.model import EncoderModel
from pyvot.models.encoder.settings import SkipConfig
from pyvot.models.encoder.skipping import SkippingNetwork
from pyvot.models.encoder.training import aligned_frames, descend
from pyvot.models.interface import TrainingSpeech
from pyvot.neural.pytorch import reduced_precision, training_on

BATCH_FRAMES = 800
RATES = (1 / 2, 1 / 2, 2 / 3)
"""The shares of frames that are skipped in training."""
LAYERS_RATE, HEAD_RATE, SELECTOR_RATE = 1.5e-4, 4e-4, 1e-2
TEMPERATURE = 3.0
"""The teacher is nearly certain of its own training speech, and softened it teaches more."""
Choose = Callable[[Floats, Floats, Mask, float, np.random.Generator], Mask]
"""From features, the selector's scores, the true boundaries and a rate, to the starts of runs."""


def train_skipping(
    speech: TrainingSpeech, model: EncoderModel, config: SkipConfig, choose: Choose
) -> SkippingNetwork:
    with training_on(config.threads, config.seed):
        lessons = _Lessons(speech, model, config.seed, choose)
        torch.manual_seed(config.seed)
        student = SkippingNetwork.untuned(model.encoder, model.load_head())
        student.layers.float()
        rates = {student.head: HEAD_RATE, student.selector: SELECTOR_RATE}
        rates |= {student.layers: LAYERS_RATE} if config.tune_layers else {}
        groups = [
            {"params": [*part.requires_grad_().parameters()], "lr": rate, "weight_decay": 0}
            for part, rate in rates.items()
        ]
        steps = config.steps or round(2 * lessons.frames**0.5) + 1
        descend(groups, lambda: lessons.loss(student), steps)
    return student


class _Lessons:
    """Only the utterances' phone boundaries are in memory. Their features are read as needed."""

    def __init__(self, speech: TrainingSpeech, model: EncoderModel, seed: int, choose: Choose):
        self._speech, self._encoder, self._teacher = speech, model.encoder, model.load_head()
        self._rng, self._choose, self._pieces = np.random.default_rng(seed), choose, []
        phone_of_pdf = self._teacher.phone_of_pdf.cpu().numpy()
        for name, features, pdfs in aligned_frames(speech, model.encoder):
            begins = np.diff(phone_of_pdf[pdfs[:, 0]], prepend=-1) != 0
            self._pieces += [(name, a, begins[a:b]) for a, b in pieces(len(features))]
        self._pieces.sort(key=lambda piece: len(piece[2]))
        self.frames = sum(len(piece[2]) for piece in self._pieces)

    def _batch(self) -> tuple[Floats, torch.Tensor, Mask]:
        """Features, the teacher's outputs and boundaries, of pieces cut to one length."""
        first, rows = int(self._rng.integers(len(self._pieces))), []
        length = len(self._pieces[first][2])
        for name, start, begins in self._pieces[first : first + -(-BATCH_FRAMES // length)]:
            features = self._encoder.lower(self._speech.audio(name), True, self._speech.window)
            span = slice(start, start + length)
            rows.append((features[span], self._encoder.upper(features)[span], begins[:length]))
        lower, upper, boundaries = zip(*rows, strict=True)
        return np.stack(lower), torch.stack(upper), np.stack(boundaries)

    def loss(self, student: SkippingNetwork) -> torch.Tensor:
        (features, outputs, boundaries), like = self._batch(), self._teacher.mean
        rate, lower = float(self._rng.choice(RATES)), torch.from_numpy(features).to(like)
        logits = student.selector(lower)
        each = zip(features, logits.detach().sigmoid().cpu().numpy(), boundaries, strict=True)
        starts = np.stack([self._choose(*own, rate, self._rng) for own in each])
        with reduced_precision():
            wanted = self._teacher.standardised(outputs.to(like))
            taught, _ = self._teacher(wanted)
            merged = student.outputs(lower, torch.from_numpy(starts).to(like.device))
            posteriors, _ = student.head(inputs := student.head.standardised(merged.float()))
        taught, posteriors = ((x / TEMPERATURE).log_softmax(-1) for x in (taught, posteriors))
        divergence = TEMPERATURE**2 * (taught.exp() * (taught - posteriors)).sum(-1).mean()
        begins = torch.from_numpy(boundaries).to(like)
        selecting = nn.functional.binary_cross_entropy_with_logits(logits, begins)
        return divergence + nn.functional.mse_loss(inputs, wanted) + selecting
