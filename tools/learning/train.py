"""Trains the network on a folder of examples. It needs only numpy, PyTorch and onnx.

python -m tools.learning.train EXAMPLES OUT.onnx [--start OLD.onnx] [--steps N] [--seconds S]

A run that is stopped by `--seconds` goes on from OUT.pt when it is started again.
"""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from pathlib import Path

import numpy as np
import onnx
import torch
from torch import Tensor
from torch.nn import functional

from .network import ALBEDO, CONTEXT, FINE, JUMPS, LABELS, NORMAL, SIGMA, Network

STEPS, HELD_OUT = 10_000, 20
THREADS, BATCH = 2, 4  # a thread for each batch scales better than PyTorch's own
CROP, WHOLE = 128, 0.06  # pixels along a side, and the share of steps that take whole pictures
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


def stacked(chosen: list[Example]) -> Example:
    """Every map as (examples, channels, rows, columns)."""
    return {
        name: torch.stack([one[name].view(-1, *one[name].shape[-2:]) for one in chosen])
        for name in chosen[0]
    }


def batch(examples: list[Example], random: np.random.Generator, whole: bool) -> Example:
    """Mostly squares from around the middle, where eyes, nose and mouth take the most learning."""
    chosen = []
    for index in random.integers(len(examples), size=1 if whole else BATCH):
        room = np.array(examples[index]["heights"].shape) - CROP
        corner = random.normal((0.52, 0.5), (0.24, 0.22)).clip(0, 1) * room.clip(0) * (not whole)
        top, left = (corner // 4 * 4).astype(int).tolist()
        side = 4096 if whole else CROP
        chosen.append(prepared(examples[index], top, left, side, random.random() < 0.5))
    return stacked(chosen)


def losses(network: Network, some: Example) -> dict[str, Tensor]:
    with torch.autocast("cpu", torch.bfloat16, cache_enabled=False):  # threads would share it
        out = network(*(some[name].to(memory_format=LAYOUT) for name in ("fine", "context")))
    out = out.to(torch.float32, memory_format=torch.contiguous_format)
    parts = (NORMAL, SIGMA, JUMPS, ALBEDO, LABELS)
    turn, sigma, jumps, albedo, logits = out.split([p.stop - p.start for p in parts], 1)
    labels, near, solid, skin = (some["labels"] / 255).split([logits.shape[1], 1, 1, 1], 1)
    weight = solid * (1 - 0.7 * labels[:, 2:3]) * (1 - 0.7 * labels[:, 4:5])
    weight = weight * (0.3 + 0.7 * (some["normal"][:, 2:] > 0.3))

    def mean(values: Tensor, weight: Tensor) -> Tensor:
        return (values * weight).sum() / (weight.sum() + 1)

    def length(vectors: Tensor) -> Tensor:
        return ((vectors * vectors).sum(1, True) + 1e-5).sqrt()

    def laplace(error: Tensor, log_sigma: Tensor) -> Tensor:
        return error * torch.exp(-log_sigma.clamp(min=-5)) + log_sigma

    def finer(values: Tensor, side: int) -> Tensor:
        """The length of what is finer than `side` pixels. Most of a broad error is the lamps',
        which no picture shows, and its gradient would drown the rest.
        """
        means = functional.avg_pool2d(values * weight, side)
        means = means / (functional.avg_pool2d(weight, side) + 1e-3)
        return length(values - functional.interpolate(means, scale_factor=side, mode="bilinear"))

    normal = some["coarse"] + 0.25 * turn
    normal = normal / length(normal)
    error = length(miss := normal - some["normal"])
    nx, ny, nz = normal.detach().split(1, 1)
    facing = (nz - nx * some["x"] - ny * some["y"]).clamp(min=MIN_FACING)
    heights, steps = some["heights"] + some["rise"] / 0.55, 0
    for slope, axis, log_sigma in zip((-nx, ny), (3, 2), jumps.split(1, 1), strict=True):
        slope = slope / facing
        jump = heights.roll(-1, axis) - heights - (slope + slope.roll(-1, axis)) / 2
        gap = jump.abs().clamp(max=20)
        steps += mean(laplace(gap + 0.01, log_sigma - 2), solid * solid.roll(-1, axis))
    tint = 0.5 * albedo - some["albedo"]
    tint = tint - 0.9 * (tint * skin).sum((2, 3), True) / (skin.sum((2, 3), True) + 1)
    grey = tint.mean(1, True)
    wrong = functional.binary_cross_entropy_with_logits(4 * logits - 3, labels, reduction="none")
    return {
        "normal": mean(error, weight),
        "features": mean(finer(miss, 32), weight),
        "detail": mean(finer(miss, 8), weight),
        "sigma": mean(laplace(error.detach(), sigma - 2), solid),
        "jumps": steps,
        "albedo": mean(grey.abs() + 1.5 * (tint - grey).abs().sum(1, True), weight),
        "labels": mean((wrong * LABEL_WEIGHTS).sum(1, True), near),
    }


def optimisers(network: torch.nn.Module) -> list[torch.optim.Optimizer]:
    """Muon for the hidden layers, and AdamW for the rest."""
    hidden = [p for p in network.parameters() if p.ndim == 4 and p.numel() > 4000]
    rest = [p for p in network.parameters() if all(p is not other for other in hidden)]
    halves = _Muon(hidden[::2]), _Muon(hidden[1::2])  # which step side by side
    return [*halves, torch.optim.AdamW(rest, RATE, (0.9, 0.98), weight_decay=0)]


class _Muon(torch.optim.Optimizer):
    """Jordan et al. 2024. PyTorch's own takes no convolutions."""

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


def descend(stepper: torch.optim.Optimizer) -> None:
    with torch.autocast("cpu", torch.bfloat16):
        stepper.step()


def weights_of(path: Path) -> dict[str, Tensor]:
    """Of an exported network."""
    stored = onnx.load(path).graph.initializer
    return {one.name: torch.tensor(onnx.numpy_helper.to_array(one)) for one in stored}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seconds", type=float, default=np.inf, help="after which it stops")
    parser.add_argument("--start", type=Path, help="a network to go on from")
    parser.add_argument("--rate", type=float, default=RATE)
    options = parser.parse_args()
    end, state, step = time.time() + options.seconds, options.out.with_suffix(".pt"), 0
    torch.manual_seed(0)
    torch.set_num_threads(1)
    network = Network().to(memory_format=LAYOUT)
    examples = [load(path) for path in sorted(options.examples.glob("*.npz"))]
    weights, steppers = list(network.parameters()), optimisers(network)
    if state.exists():
        step, *states = torch.load(state)
        for part, saved in zip([network, *steppers], states, strict=True):
            part.load_state_dict(saved)
    elif options.start:
        network.load_state_dict(weights_of(options.start))
    random = np.random.default_rng(step)

    def gradient(random: np.random.Generator, whole: bool) -> tuple[Tensor, ...]:
        found = losses(network, batch(examples[HELD_OUT:], random, whole))
        return torch.autograd.grad(sum(WEIGHTS[name] * found[name] for name in found), weights)

    @torch.no_grad()
    def tested(one: Example) -> dict[str, Tensor]:
        return losses(network, stacked([prepared(one, 0, 0, 4096, False)]))

    with ThreadPoolExecutor(THREADS, "", torch.set_flush_denormal, (True,)) as pool:
        while step < options.steps and time.time() < end:
            step += 1
            whole = [random.random() < WHOLE] * THREADS
            gradients = pool.map(gradient, random.spawn(THREADS), whole)
            for weight, *parts in zip(weights, *gradients, strict=True):
                weight.grad = sum(parts) / THREADS
            torch.nn.utils.clip_grad_norm_(weights, 10, error_if_nonfinite=True)
            share = min(step / WARM_UP, 1.01 - step / options.steps)
            for stepper in steppers:
                stepper.param_groups[0]["lr"] = options.rate * share
            list(pool.map(descend, steppers))
        torch.save([step, *(part.state_dict() for part in [network, *steppers])], state)
        fine, context = torch.zeros(1, FINE, 128, 128), torch.zeros(1, CONTEXT, 32, 32)
        export(network, options.out, fine=fine, context=context)
        rows = list(pool.map(tested, examples[:HELD_OUT]))
    print(step, *(f"{name} {np.mean([row[name] for row in rows]):.4f}" for name in WEIGHTS))


if __name__ == "__main__":
    main()
