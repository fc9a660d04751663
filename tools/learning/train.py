"""Trains the network on a folder of examples. It needs only numpy, PyTorch and onnx.

python -m tools.learning.train EXAMPLES OUT.onnx [--steps N] [--start WEIGHTS.pt]
"""

import argparse
import os
import time
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from .network import ALBEDO, CONTEXT, FINE, JUMPS, LABELS, NORMAL, SIGMA, Network

STEPS, BATCH, HELD_OUT = 10_000, 6, 30
CROP, WHOLE = 128, 0.08  # pixels along a side, and the share of steps that take whole pictures
RATE, DECAY, WARM_UP = 2.5e-3, 0.1, 50
WEIGHTS = {
    "normal": 3, "features": 8, "detail": 8, "sigma": 0.12, "jumps": 0.08,
    "albedo": 2, "labels": 1.5,
}  # fmt: skip
LABEL_WEIGHTS = torch.tensor([3, 3, 3, 0.5, 0.5, 2, 0.3])[:, None, None]
# The channels that change their sign in a mirror.
ODD = {"fine": [6, 8], "context": [0, 3, 5, 15, 17, 19, 21], "coarse": [0], "normal": [0], "x": [0]}
MIN_FACING = 0.15
LAYOUT = torch.channels_last  # in which a processor convolves fastest

Example = dict[str, Tensor]


def load(path: Path) -> Example:
    with np.load(path) as arrays:
        return {name: torch.from_numpy(values) for name, values in arrays.items()}


def prepared(example: Example, top: int, left: int, side: int, mirrored: bool) -> Example:
    """A square of it, or as much of that as it has."""
    cut = {}
    for name, values in example.items():
        step = 4 if name == "context" else 1
        rows, columns = (
            slice(start // step, (start + side) // step) if size > 1 else slice(None)
            for start, size in zip((top, left), values.shape[-2:], strict=True)
        )
        values = values[..., rows, columns]
        cut[name] = (values.flip(-1) if mirrored else values).to(torch.float32, copy=True)
    for name, channels in ODD.items() if mirrored else ():
        cut[name][channels] *= -1
    return cut


def batch(examples: list[Example], random: np.random.Generator) -> list[Example]:
    """Mostly squares from around the middle, where eyes, nose and mouth take the most learning."""
    whole, chosen = random.random() < WHOLE, []
    for index in random.integers(len(examples), size=2 if whole else BATCH):
        room = np.array(examples[index]["heights"].shape) - CROP
        corner = random.normal((0.58, 0.5), (0.26, 0.22)).clip(0, 1) * room.clip(0) * (not whole)
        top, left = (corner // 4 * 4).astype(int).tolist()
        side = 4096 if whole else CROP
        chosen.append(prepared(examples[index], top, left, side, random.random() < 0.5))
    return chosen


def losses(network: Network, one: Example) -> dict[str, Tensor]:
    inputs = (one[name][None].contiguous(memory_format=LAYOUT) for name in ("fine", "context"))
    out, labels = network(*inputs).squeeze(0).contiguous(), one["labels"] / 255
    parts = (NORMAL, SIGMA, JUMPS, ALBEDO, LABELS)
    turn, sigma, jumps, albedo, logits = out.split([p.stop - p.start for p in parts])
    labels, (near, solid, skin) = labels[:-3], labels[-3:]
    weight = (
        solid
        * (1 - 0.7 * labels[2])
        * (1 - 0.7 * labels[4])
        * (0.3 + 0.7 * (one["normal"][2] > 0.3))
    )

    def mean(values: Tensor, weight: Tensor) -> Tensor:
        return (values * weight).sum() / (weight.sum() + 1)

    def laplace(error: Tensor, log_sigma: Tensor) -> Tensor:
        return error * torch.exp(-log_sigma.clamp(min=-5)) + log_sigma

    def finer(values: Tensor, side: int) -> Tensor:
        """The length of what is finer than `side` pixels. Most of a broad error is the lamps',
        which no picture shows, and its gradient would drown the rest.
        """
        pooled = functional.avg_pool2d(torch.cat([values * weight, weight[None]])[None], side)
        means = pooled[:, :3] / (pooled[:, 3:] + 1e-3)
        broad = functional.interpolate(means, scale_factor=side, mode="bilinear")[0]
        return ((values - broad).square().sum(0) + 1e-5).sqrt()

    normal = one["coarse"] + 0.25 * turn
    normal = normal * (normal * normal).sum(0).rsqrt()
    error = ((normal - one["normal"]).square().sum(0) + 1e-5).sqrt()
    nx, ny, nz = normal.detach()
    facing = (nz - nx * one["x"] - ny * one["y"]).clamp(min=MIN_FACING)
    heights, steps = one["heights"] + one["rise"][0] / 0.55, 0
    for index, (slope, axis) in enumerate(((-nx / facing, 1), (ny / facing, 0))):
        jump = heights.roll(-1, axis) - heights - (slope + slope.roll(-1, axis)) / 2
        gap = jump.abs().clamp(max=20)
        steps += mean(laplace(gap + 0.01, jumps[index] - 2), solid * solid.roll(-1, axis))
    tint = 0.5 * albedo - one["albedo"]
    tint = tint - 0.9 * (tint * skin).sum((1, 2), keepdim=True) / (skin.sum() + 1)
    grey = tint.mean(0)
    wrong = functional.binary_cross_entropy_with_logits(4 * logits - 3, labels, reduction="none")
    return {
        "normal": mean(error, weight),
        "features": mean(finer(normal - one["normal"], 32), weight),
        "detail": mean(finer(normal - one["normal"], 8), weight),
        "sigma": mean(laplace(error.detach(), sigma[0] - 2), solid),
        "jumps": steps,
        "albedo": mean(grey.abs() + 1.5 * (tint - grey).abs().sum(0), weight),
        "labels": mean((wrong * LABEL_WEIGHTS).sum(0), near),
    }


def optimisers(network: torch.nn.Module) -> list[torch.optim.Optimizer]:
    """Muon for the hidden layers, and AdamW for the rest."""
    hidden = [p for p in network.parameters() if p.ndim == 4 and p.numel() > 4000]
    rest = [p for p in network.parameters() if all(p is not other for other in hidden)]
    halves = _Muon(hidden[::2]), _Muon(hidden[1::2])  # which step side by side
    return [*halves, torch.optim.AdamW(rest, RATE, (0.9, 0.98), weight_decay=0)]


class _Muon(torch.optim.Optimizer):
    """Jordan et al. 2024. PyTorch's own works in bfloat16, which most processors are slow at."""

    def __init__(self, weights: list[Tensor]) -> None:
        super().__init__(weights, {"lr": RATE})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            x = weight.grad.lerp(momentum.lerp_(weight.grad, 0.05), 0.95).flatten(1)
            x = x / (x.norm() + 1e-12)
            for _ in range(5):
                gram = x @ x.T
                x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
            weight.mul_(1 - group["lr"] * DECAY)
            weight.sub_(x.view_as(weight), alpha=0.2 * group["lr"] * max(x.shape) ** 0.5)


def export(network: torch.nn.Module, path: Path, **inputs: Tensor) -> None:
    """With weights of half precision, which compress well. OpenCV runs it at any size."""
    rounded = deepcopy(network).half().float().to(memory_format=torch.contiguous_format)
    names, examples = list(inputs), tuple(inputs.values())
    torch.onnx.export(
        rounded.eval(), examples, path, input_names=names, opset_version=13, dynamo=False
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--rate", type=float, default=RATE)
    options = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)  # a thread for each example scales better
    network, random = Network().to(memory_format=LAYOUT), np.random.default_rng(options.steps)
    examples = [load(path) for path in sorted(options.examples.glob("*.npz"))]
    if options.start:
        network.load_state_dict(torch.load(options.start))
    weights, steppers, began = list(network.parameters()), optimisers(network), time.time()

    def gradient(one: Example) -> tuple[Tensor, ...]:
        total = sum(WEIGHTS[name] * loss for name, loss in losses(network, one).items())
        return torch.autograd.grad(total, weights)

    @torch.no_grad()
    def tested(one: Example) -> dict[str, Tensor]:
        return losses(network, prepared(one, 0, 0, 4096, False))

    with ThreadPoolExecutor(os.cpu_count(), "", torch.set_flush_denormal, (True,)) as pool:
        for step in range(1, options.steps + 1):
            gradients = pool.map(gradient, batch(examples[HELD_OUT:], random))
            for weight, *parts in zip(weights, *gradients, strict=True):
                weight.grad = sum(parts) / len(parts)
            torch.nn.utils.clip_grad_norm_(weights, 10, error_if_nonfinite=True)
            share = min(step / WARM_UP, 1.01 - step / options.steps)
            for stepper in steppers:
                stepper.param_groups[0]["lr"] = options.rate * share
            list(pool.map(lambda stepper: stepper.step(), steppers))
            if step % 500 == 0 or step == options.steps:
                rows = list(pool.map(tested, examples[:HELD_OUT]))
                means = (f"{name} {np.mean([row[name] for row in rows]):.4f}" for name in WEIGHTS)
                print(step, f"{time.time() - began:.0f} s", *means, flush=True)
                torch.save(network.state_dict(), options.out.with_suffix(".pt"))
                fine, context = torch.zeros(1, FINE, 128, 128), torch.zeros(1, CONTEXT, 32, 32)
                export(network, options.out, fine=fine, context=context)


if __name__ == "__main__":
    main()
