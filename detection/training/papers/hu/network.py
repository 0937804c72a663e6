"""Hu's ResNet-LSTM, narrowed so that one core trains it in about ten minutes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from detection.arrays import Floats, Ints
from detection.features.hu.signal import WINDOW, network_input

# The paper has 64, 128, 256 and 512 channels, and an LSTM of 256.
WIDTHS = (16, 32, 48, 64)
LSTM_WIDTH = 16
KERNEL = 16
EPOCHS = 60
BATCH = 32
PEAK_LEARNING_RATE = 4e-3
# Each crop is stretched by up to this share, so that the network cannot learn the strips by heart.
STRETCH = 0.1


def _convolution(inputs: int, outputs: int, kernel: int, stride: int = 1) -> nn.Sequential:
    # Two-dimensional with a height of one, because only that layout has fast CPU kernels.
    layer = nn.Conv2d(inputs, outputs, (1, kernel), (1, stride), (0, (kernel - 1) // 2), bias=False)
    return nn.Sequential(layer, nn.BatchNorm2d(outputs))


class _Bottleneck(nn.Module):
    def __init__(self, inputs: int, outputs: int, stride: int) -> None:
        super().__init__()
        # An even kernel keeps the length only when it strides.
        kernel = KERNEL if stride > 1 else KERNEL - 1
        self.branch = nn.Sequential(
            _convolution(inputs, outputs // 2, kernel, stride),
            nn.ReLU(),
            _convolution(outputs // 2, outputs, 1),
        )
        self.shortcut = (
            nn.Sequential(nn.MaxPool2d((1, stride)), _convolution(inputs, outputs, 1))
            if stride > 1
            else nn.Identity()
        )

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(self.branch(x) + self.shortcut(x))


class DeepFeatures(nn.Module):
    """From (windows, samples) to the last hidden layer."""

    def __init__(self) -> None:
        super().__init__()
        layers: list[nn.Module] = [_convolution(1, WIDTHS[0], KERNEL, 4), nn.ReLU()]
        for inputs, outputs in zip((WIDTHS[0], *WIDTHS), WIDTHS, strict=False):
            layers += [_Bottleneck(inputs, outputs, 2), _Bottleneck(outputs, outputs, 1)]
        self.resnet = nn.Sequential(*layers)
        self.lstm = nn.LSTM(WIDTHS[-1], LSTM_WIDTH, batch_first=True, bidirectional=True)

    def forward(self, windows: Tensor) -> Tensor:
        states, _ = self.lstm(self.resnet(windows[:, None, None, :])[:, :, 0].transpose(1, 2))
        return torch.mean(states, dim=1)


def _crop(trace: Floats, random: np.random.Generator) -> Floats:
    positions = np.arange(WINDOW) * random.uniform(1 - STRETCH, 1 + STRETCH)
    positions += random.uniform(0, max(len(trace) - positions[-1], 0))
    return np.asarray(np.interp(positions, np.arange(len(trace)), trace))


def fit(traces: Sequence[Floats], labels: Ints, epochs: int = EPOCHS) -> DeepFeatures:
    """Train on one random window of each trace an epoch, under the label of its whole trace."""
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    features = DeepFeatures()
    model = nn.Sequential(features, nn.Dropout(0.1), nn.Linear(2 * LSTM_WIDTH, 4))
    model.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    batches = max(len(traces) // BATCH, 1)
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, PEAK_LEARNING_RATE, epochs * batches)
    # Rare classes are drawn more often, halfway to balance.
    chance = np.bincount(labels)[labels] ** -0.5
    for rows in random.choice(len(traces), (epochs * batches, BATCH), p=chance / chance.sum()):
        windows = network_input(np.stack([_crop(traces[row], random) for row in rows]))
        loss = nn.functional.cross_entropy(model(torch.from_numpy(windows)), torch.from_numpy(labels[rows]))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return features.eval()


def export(features: DeepFeatures, path: Path) -> None:
    torch.onnx.export(
        features,
        (torch.zeros(1, WINDOW),),
        path,
        input_names=["windows"],
        output_names=["features"],
        dynamic_axes={"windows": {0: "count"}, "features": {0: "count"}},
        dynamo=False,
    )
