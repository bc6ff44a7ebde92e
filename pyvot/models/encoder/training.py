"""Training the head on a frozen encoder's outputs, which stay on disk meanwhile."""

import logging
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch

from pyvot.core.arrays import Floats, Ints, offsets_of
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import progress
from pyvot.io.kaldi.fst import Fst
from pyvot.models.encoder.encoding import Encoder
from pyvot.models.encoder.head import Head, normalised
from pyvot.models.encoder.settings import EncoderConfig
from pyvot.models.interface import TrainingSpeech
from pyvot.models.store import FeatureStore
from pyvot.neural.muon import Muon
from pyvot.neural.pytorch import reduced_precision, training_on
from pyvot.search.decoder import Search

log = logging.getLogger(__name__)

STRETCHES, STRETCH_FRAMES = 8, 128
"""A batch is so many stretches of so many frames."""
LEARNING_RATE, WEIGHT_DECAY, WARMING_SHARE = 4e-3, 0.1, 0.05
PHONE_LOSS_WEIGHT = 0.5
REALIGNMENTS = (0.2, 0.4, 0.6)
"""The shares of the training after which the head, by then the better model, aligns the speech."""
REALIGNMENT_BEAM = 200.0


def usual_steps(frames: int) -> int:
    """About sixteen passes over four minutes of speech, and eight over an hour."""
    return round(0.16 * frames**0.75) + 1


def aligned_frames(speech: TrainingSpeech, encoder: Encoder) -> Iterator[tuple[str, Floats, Ints]]:
    """Each utterance's name, lower features, and the two pdfs that each frame spans."""
    names, pdf_of, found = speech.utterances, speech.source.transitions.pdf, 0
    for name, ids in progress(speech.source.each_alignment(), "encoding", len(names)):
        if name not in names:
            continue
        features = encoder.lower(speech.audio(name), True, speech.window)
        if abs(len(features) - len(ids) // 2) > 2:
            raise PyvotError(
                f"{speech.source.path}: its alignment of {name} has {len(ids)} frames of 10 ms, "
                f"but the audio has {2 * len(features)}. Align the same audio again."
            )
        if len(features):
            found += 1
            pairs = np.arange(2 * len(features)).reshape(-1, 2)
            yield name, features, pdf_of[ids.take(pairs, mode="clip")]
    if not found:
        raise PyvotError(f"{speech.source.path}: has no alignments of this data. Give its own.")


def train_head(speech: TrainingSpeech, encoder: Encoder, config: EncoderConfig) -> Head:
    targets, transitions = [], speech.source.transitions

    def inputs() -> Iterator[Floats]:
        for _, features, pdfs in aligned_frames(speech, encoder):
            targets.append(pdfs)
            yield normalised(encoder.upper(features).float()).flatten(1).numpy()

    phone_of_pdf = np.zeros(transitions.num_pdfs, np.int64)
    phone_of_pdf[transitions.pdf[1:]] = transitions.phone[1:]
    with training_on(config.threads, config.seed):
        store = FeatureStore(inputs(), speech.scratch)
        torch.manual_seed(config.seed)  # Loading the encoder may have drawn from it.
        head = Head(store.dim, config.width, config.blocks, torch.from_numpy(phone_of_pdf))
        return _train(head, store, np.concatenate(targets).astype(np.int64), config)


def _train(head: Head, store: FeatureStore, pdfs: Ints, config: EncoderConfig) -> Head:
    rng, length = np.random.default_rng(config.seed), min(STRETCH_FRAMES, len(store))
    steps = config.steps or usual_steps(len(store))

    def batch(stretches: int = STRETCHES) -> tuple[torch.Tensor, torch.Tensor]:
        spans = [
            slice(n, n + length) for n in rng.integers(len(store) - length + 1, size=stretches)
        ]
        inputs, targets = (np.stack([of[span] for span in spans]) for of in (store, pdfs))
        return torch.from_numpy(inputs).to(config.device), torch.tensor(targets).to(config.device)

    def loss() -> torch.Tensor:
        inputs, targets = batch()
        with reduced_precision():
            posteriors, phones = head(inputs.sub_(head.mean).div_(head.scale))
        of_phones = phones.log_softmax(-1).gather(2, head.phone_of_pdf[targets]).mean()
        return -posteriors.gather(2, targets).mean() - PHONE_LOSS_WEIGHT * of_phones

    def count_priors() -> None:
        counts = torch.tensor(np.bincount(pdfs.ravel(), minlength=len(head.log_priors)) + 1)
        head.log_priors = (counts / counts.sum()).log().to(head.mean)

    def before(step: int) -> None:
        if step in {round(share * steps) for share in REALIGNMENTS} - {0}:
            _realign(head.eval(), store, pdfs)
            head.train()
            count_priors()

    head.to(config.device)
    sample = batch(12 * STRETCHES)[0].flatten(0, 1)
    head.mean, head.scale = sample.mean(0), sample.std(0, correction=0) + 1e-3
    count_priors()
    head.pdfs.bias.data.copy_(head.log_priors)
    hidden = [layer.weight for layer in (head.project, *head.blocks)]
    others = [one for one in head.parameters() if all(one is not weight for weight in hidden)]
    groups = [{"params": others, "lr": LEARNING_RATE, "weight_decay": WEIGHT_DECAY}]
    descend(groups, loss, steps, before, hidden)
    return head.eval()


def _realign(head: Head, store: FeatureStore, pdfs: Ints) -> None:
    for first, last in pairwise(offsets_of(np.array(store.lengths))):
        inputs = torch.from_numpy(store[first:last]).to(head.mean)
        with torch.no_grad(), reduced_precision():
            posteriors, _ = head(((inputs - head.mean) / head.scale)[None])
        loglikes = (posteriors[0] - head.log_priors).cpu().numpy().repeat(2, axis=0)
        pdfs[first:last] = retimed(pdfs[first:last].ravel(), loglikes).reshape(-1, 2)


def retimed(pdfs: Ints, loglikes: Floats) -> Ints:
    """An alignment with the same pdfs in the same order, each lasting as the scores favour."""
    columns = np.append(0, pdfs[np.diff(pdfs, prepend=-1) != 0])
    last = len(columns) - 1
    arcs = [(n - step, n, n, 0, 0.0) for n in range(1, last + 1) for step in (1, 0)]
    search = Search(Fst.from_arcs(arcs, {last: 0.0}), columns)
    found = search.best_alignment(loglikes, 1.0, REALIGNMENT_BEAM)
    return pdfs if found is None else columns[found]


def descend(
    groups: Sequence[dict[str, Any]],
    loss: Callable[[], torch.Tensor],
    steps: int,
    before: Callable[[int], None] = lambda step: None,
    hidden: Sequence[torch.Tensor] = (),
) -> None:
    """By AdamW. Each group's rate rises to its `lr`, and then falls to 0.

    Muon trains the `hidden` weights, at the first group's rate.
    """
    optimiser, muon = torch.optim.AdamW(groups, fused=True), Muon(hidden, WEIGHT_DECAY)
    peaks = [group["lr"] for group in optimiser.param_groups]
    for step in progress(range(steps), "training", steps):
        share = float(np.interp((step + 0.5) / steps, (0, WARMING_SHARE, 1), (0, 1, 0)))
        for group, peak in zip(optimiser.param_groups, peaks, strict=True):
            group["lr"] = share * peak
        before(step)
        optimiser.zero_grad()
        (value := loss()).backward()
        optimiser.step()
        muon.step(share * peaks[0])
        if step % 50 == 0:
            log.debug("step %d of %d: loss %.3f", step, steps, value.item())
