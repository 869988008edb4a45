"""Trains the proposer, and then the judge on the objects and on the proposer's mistakes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from chicane_common.geometry import Array
from chicane_perception.network import judge, proposer
from chicane_tools.training import examples, networks
from chicane_tools.training.chance import Chance
from chicane_tools.training.examples import Place
from chicane_tools.training.scenes import UNCLEAR, Scene, draw_scenes

#: Wraps a loop of a given length and name, as a progress bar does.
Progress = Callable[[Iterable[Any], int, str], Iterable[Any]]

_PROPOSER_EPOCHS = 10
_PROPOSER_BATCH = 32
_PROPOSER_RATE = 1e-2
_MISS_WEIGHT = 2.0  # a missed object is lost, where a false proposal only costs time
_PROPOSALS = 6  # of each kind in a scene, among which the false ones are taken

_JUDGE_SHOWINGS = 58  # patches for each scene
_JUDGE_BATCH = 128
_JUDGE_RATE = 4e-3
_BOX_WEIGHT = 3.0
_LABEL_SMOOTHING = 0.005
_EASY_SHARE = 0.2  # of the chance to be shown again, for a counter-example that was judged right

_WEIGHT_DECAY = 0.05
_SAMPLE = 1000  # examples from which the inputs are whitened


def train(folder: Path, count: int, seed: int, progress: Progress) -> None:
    """Writes both networks to `folder`. On one thread, so that a seed gives one result on one machine."""
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    scenes = list(progress(draw_scenes(count, seed), count, "Drawing"))
    first = train_proposer(scenes, seed, progress)
    second = train_judge(scenes, find_places(scenes, first, seed, progress), seed, progress)
    networks.export(first, (1, 3 * proposer.BLOCK**2, 16, 16), folder / proposer.FILE, any_size=True)
    networks.export(second, (judge.BATCH, 3, judge.PATCH, judge.PATCH), folder / judge.FILE)


def train_proposer(scenes: Sequence[Scene], seed: int, progress: Progress) -> nn.Module:
    torch.manual_seed(seed)
    network, chance = networks.proposer_network(), Chance(seed)
    steps = _PROPOSER_EPOCHS * len(scenes) // _PROPOSER_BATCH
    sample = [proposer.to_input(examples.pyramid(scene)[0]) for scene in scenes[:_SAMPLE]]
    networks.whiten(network[0], torch.from_numpy(np.vstack(sample)))
    pyramids = [examples.proposer_example(scene) for scene in scenes]

    def losses() -> Iterator[Tensor]:
        for _ in progress(range(steps), steps, "Training the proposer"):
            batch = chance.choices(pyramids, k=_PROPOSER_BATCH)
            # A real frame's brightest point is often far from the object, so its part of the frame is dim.
            images = np.vstack(
                [proposer.to_input(mosaic) * chance.triangular(0.3, 1, 1) for mosaic, _ in batch]
            )
            target = torch.from_numpy(np.stack([target for _, target in batch]))
            yield _proposer_loss(_forward(network, images), target)

    return _optimise(network, losses(), steps, _PROPOSER_RATE)


def find_places(scenes: Sequence[Scene], network: nn.Module, seed: int, progress: Progress) -> list[Place]:
    """Every drawn object, and the counter-examples."""
    places, chance = [], Chance(seed)
    for index, scene in enumerate(progress(scenes, len(scenes), "Collecting false proposals")):
        with torch.no_grad():
            output = network(torch.from_numpy(proposer.to_input(examples.pyramid(scene)[0])))
        false = examples.counter_examples(chance, scene, output[0].numpy(), _PROPOSALS)
        places += [Place(index, thing) for thing in (*scene.things, *false) if thing.label != UNCLEAR]
    return places


def train_judge(scenes: Sequence[Scene], places: Sequence[Place], seed: int, progress: Progress) -> nn.Module:
    torch.manual_seed(seed)
    network, chance = networks.judge_network(), Chance(seed)
    steps = _JUDGE_SHOWINGS * len(scenes) // _JUDGE_BATCH
    sample = examples.judge_examples(chance, scenes, chance.choices(places, k=_SAMPLE))[0]
    networks.whiten(network[0], torch.from_numpy(sample))
    #: Hard-negative mining: the chance that each place is shown when it is picked.
    hardness = np.ones(len(places))

    def losses() -> Iterator[Tensor]:
        for _ in progress(range(steps), steps, "Training the judge"):
            picked = chance.arrays.integers(len(places), size=8 * _JUDGE_BATCH)
            picked = picked[chance.arrays.random(len(picked)) < hardness[picked]][:_JUDGE_BATCH]
            patches, labels, boxes = examples.judge_examples(chance, scenes, [places[i] for i in picked])
            logits, regressed = _forward(network, patches).split([len(judge.CLASSES), 4], dim=1)
            wrong = 1 - logits.detach().softmax(dim=1)[:, 0].numpy()
            hardness[picked] = np.where(labels == 0, np.minimum(1.0, _EASY_SHARE + 4 * wrong), 1.0)
            boxed = torch.from_numpy(np.isfinite(boxes[:, 0]))
            error = functional.smooth_l1_loss(
                regressed[boxed], torch.from_numpy(boxes)[boxed], reduction="sum", beta=0.02
            )
            named = functional.cross_entropy(
                logits, torch.from_numpy(labels), label_smoothing=_LABEL_SMOOTHING
            )
            yield named + _BOX_WEIGHT * error / len(picked)

    return _optimise(network, losses(), steps, _JUDGE_RATE)


def _proposer_loss(output: Tensor, target: Tensor) -> Tensor:
    wanted = target[:, :2]
    weights = (wanted == 0) + _MISS_WEIGHT * (wanted == 1)
    found = functional.binary_cross_entropy_with_logits(
        output[:, :2], wanted.clamp(min=0), weights, reduction="sum"
    )
    hits = (wanted == 1).any(dim=1, keepdim=True)
    placed = (
        functional.smooth_l1_loss(output[:, 2:], target[:, 2:], reduction="none", beta=0.1) * hits
    ).sum()
    return (found + 4 * placed) / hits.sum().clamp(min=1)


def _forward(network: nn.Module, batch: Array) -> Tensor:
    """In bfloat16 where the processor has it, which is nearly twice as fast."""
    with torch.autocast("cpu", enabled=torch.cpu._is_avx512_bf16_supported()):
        return network(torch.from_numpy(batch).contiguous(memory_format=torch.channels_last)).float()


def _optimise(network: nn.Module, losses: Iterable[Tensor], steps: int, rate: float) -> nn.Module:
    network.to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), rate, weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps, pct_start=0.15)
    for loss in losses:
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return network.eval()
