"""The two networks' layers, and their export. Only plain layers are used, which OpenCV 4.5 runs."""

from __future__ import annotations

import warnings
from pathlib import Path

import torch
from torch import nn
from torch.nn.utils import parametrize

from chicane_perception.network.judge import CLASSES, PATCH
from chicane_perception.network.proposer import BLOCK

_OPSET = 11
_WHITENING_FLOOR = 0.05  # of the mean variance; keeps noise from being amplified


def proposer_network() -> nn.Sequential:
    """A cell of its output sees 40 pixels of the image."""
    network = nn.Sequential(
        *_layer(3 * BLOCK**2, 24, 1, 1, 0),
        *_layer(24, 32, 2, 2, 0),
        *_layer(32, 24, 3, 1, 1),
        *_layer(24, 24, 3, 1, 1),
        *_layer(24, 32, 1, 1, 0),
        nn.Conv2d(32, 5, 1),
    )
    nn.init.constant_(network[-1].bias[:2], -4.0)  # Nearly every cell is empty.
    return network


def judge_network() -> nn.Sequential:
    return nn.Sequential(
        *_layer(3, 16, 4, 2, 1),
        *_layer(16, 32, 3, 2, 1),
        *_layer(32, 48, 3, 1, 1),
        *_layer(48, 64, 3, 2, 1),
        *_layer(64, 96, 3, 1, 0),
        nn.Flatten(),
        nn.Linear(96 * (PATCH // 8 - 2) ** 2, 128),
        nn.ReLU(),
        nn.Linear(128, len(CLASSES) + 4),
    )


class _Whitened(nn.Module):
    def __init__(self, matrix: torch.Tensor) -> None:
        super().__init__()
        self.matrix = matrix

    def forward(self, weight: torch.Tensor) -> torch.Tensor:
        with torch.autocast("cpu", enabled=False):
            return (weight.flatten(1) @ self.matrix).reshape(weight.shape)


def whiten(first: nn.Conv2d, batch: torch.Tensor) -> None:
    """Learn the first layer's weights as if its input were ZCA-whitened, at no cost once exported.

    Brightness varies far more than colour and detail do, and would otherwise drown their gradients.
    """
    blocks = nn.functional.unfold(batch, first.kernel_size, stride=first.stride).transpose(0, 1).flatten(1)
    variances, axes = torch.linalg.eigh(torch.cov(blocks))
    gains = (variances + _WHITENING_FLOOR * variances.mean()).rsqrt()
    parametrize.register_parametrization(first, "weight", _Whitened(axes * gains @ axes.T))


def export(network: nn.Sequential, shape: tuple[int, ...], path: Path, any_size: bool = False) -> None:
    if parametrize.is_parametrized(network[0]):
        parametrize.remove_parametrizations(network[0], "weight")
    axes = (
        {name: {2: f"{name}_rows", 3: f"{name}_columns"} for name in ("image", "output")}
        if any_size
        else None
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # The newer exporter cannot write this opset.
        torch.onnx.export(
            network.eval(),
            (torch.zeros(shape),),
            str(path),
            input_names=["image"],
            output_names=["output"],
            dynamic_axes=axes,
            opset_version=_OPSET,
            dynamo=False,
        )


def _layer(inputs: int, outputs: int, kernel: int, stride: int, padding: int) -> list[nn.Module]:
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, padding, bias=False)
    return [convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)]
