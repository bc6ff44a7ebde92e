"""The loop that all GMM systems share: align, re-estimate, split."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pyvot.core.parallel import Runner, progress
from pyvot.models.gmm.estimation import NO_STATS, reestimate
from pyvot.models.gmm.mixtures import GmmHmm, Mixtures
from pyvot.models.gmm.settings import GmmConfig, LdaMlltConfig, SatConfig
from pyvot.models.gmm.training import tasks
from pyvot.models.gmm.training.checkpoint import Checkpoint, load_checkpoint
from pyvot.models.gmm.training.tasks import Adaptation, Round
from pyvot.models.gmm.transforms import estimate_mllt

log = logging.getLogger(__name__)

EARLY_SHARE = 0.15
GROWING_SHARE = 0.72
"""Gaussians are added during this share of the rounds; the rest let them settle."""


def summed(parts: Iterable[Sequence[Any]], *zeros: Any) -> Sequence[Any]:
    """Column by column, in the shards' order, so that the workers cannot change the rounding."""
    for part in parts:
        zeros = tuple(total + own for total, own in zip(zeros, part, strict=True))
    return zeros


def last_checkpoint(folder: Path) -> Path | None:
    return max(folder.glob("round.*[0-9].npz"), default=None)


def checkpoint_path(folder: Path, iteration: int) -> Path:
    return folder / f"round.{iteration:06d}.npz"


@dataclass(frozen=True)
class ViterbiTrainer:
    folder: Path
    shards: Sequence[Path]
    workers: Runner
    config: GmmConfig
    adaptation: Adaptation
    gaussians: int
    sampling: int = 1
    """Early rounds take one utterance in so many, since a flat model is slow to align with."""

    def train(self, path: Path, label: str) -> Path:
        """From one checkpoint to the last."""
        state = load_checkpoint(path)
        rounds = range(state.iteration, self.config.iterations)
        for _ in progress(rounds, label, len(rounds)):
            state = self._round(path, state)
            path = state.save(checkpoint_path(self.folder, state.iteration))
            self._forget_all_but(path, state)
        return path

    def _round(self, path: Path, state: Checkpoint) -> Checkpoint:
        config, now = self.config, state.iteration
        transforms = isinstance(config, LdaMlltConfig | SatConfig) and now in config.transform
        plan = Round(path, config.beam if now in config.realign else None)
        later = [
            n for n in config.realign if EARLY_SHARE * config.iterations <= n < config.iterations
        ]
        if later and now < min(later):
            plan = replace(plan, every=self.sampling)
        state = replace(state, alignment=now) if plan.beam else state
        if transforms and isinstance(config, LdaMlltConfig):
            state = self._with_new_mllt(state, replace(plan, silence=self.adaptation.silence))
            plan = Round(state.save(path.with_suffix(".mllt.npz")))
        elif transforms:
            plan, state = replace(plan, adaptation=self.adaptation), replace(state, transforms=now)
        stats, counts = summed(
            self.workers.map(tasks.sum_for_update, self.shards, plan), NO_STATS, 0
        )

        growing_rounds, first = (
            max(round(GROWING_SHARE * config.iterations), 1),
            state.model.mixtures.num_pdfs,
        )
        size = first + (self.gaussians - first) * (now + 1) // (growing_rounds + 1)
        rng = np.random.default_rng([config.seed, now]) if now <= growing_rounds else None
        mixtures = reestimate(state.model.mixtures, stats, config.variance_prior, size, rng)
        log.debug(
            "round %d: %.3f log-likelihood per frame, %d Gaussians",
            *(now, stats.loglike / counts.sum(), len(mixtures.weights)),
        )
        model = GmmHmm(state.model.transitions.reestimated(counts), mixtures)
        return replace(state, model=model, iteration=now + 1)

    def _with_new_mllt(self, state: Checkpoint, plan: Round) -> Checkpoint:
        old = state.model.mixtures
        parts = self.workers.map(tasks.sum_for_mllt, self.shards, plan)
        mllt = estimate_mllt(old, *summed(parts, NO_STATS, 0))
        turned = Mixtures.from_moments(old.sizes, old.weights, old.means @ mllt.T, old.variances)
        total = mllt if state.mllt is None else mllt @ state.mllt
        return replace(state.with_mixtures(turned), mllt=total)

    def _forget_all_but(self, path: Path, state: Checkpoint) -> None:
        current = {
            path.name,
            f"alignment.{state.alignment}.npz",
            f"transforms.{state.transforms}.npz",
        }
        for pattern in ("round.*", "*/alignment.*", "*/transforms.*"):
            for old in self.folder.glob(pattern):
                if old.name not in current:
                    old.unlink()
