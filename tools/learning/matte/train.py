"""Trains the matte's network. It needs PyTorch and onnx, and goes on from where it stopped.

python -m tools.learning.matte.train SCENES OUT.onnx [--steps N] [--seconds S]
"""

import argparse
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from cps_face_addon.core.base.arrays import Array, keep_freed_memory
from cps_face_addon.core.face.matte import EYES_AT, HEIGHT, INPUTS, WIDTH, Region

from ..train import LAYOUT, export, optimisers
from .network import Network
from .pictures import example

STEPS, RATE, WARM_UP, COOL_DOWN = 4000, 3e-3, 40, 0.4  # the last is a share of the steps
SETTLE = 0.12  # the last share, in which the normalisation is fixed, as it will be in use
BATCHES = (4, 192, 160), (3, 224, 192), (2, 288, 224)  # pictures, rows and columns, in turn
THREADS = 2  # each takes a batch
POOL = 200  # pictures, each of which is cut several times
FIRST, FRESH = 30, 2  # each thread adds so many at first, and then one in so many steps
# Rare regions count more, though not so much that doubt turns skin into them.
WEIGHTS = torch.tensor([0.8, 1, 1.25, 1, 1, 2.5, 1.3])


def developed(random: np.random.Generator, path: Path) -> tuple[Tensor, Tensor]:
    """An input and its truth, with their channels last."""
    with np.load(path) as scene:
        planes, truth = map(torch.from_numpy, example(random, dict(scene)))
    truth[:, planes[3] > 0] = 0  # where there is no photo, nothing counts
    return planes.bfloat16().permute(1, 2, 0).contiguous(), truth.permute(1, 2, 0).contiguous()


def batch(random: np.random.Generator, pool: deque, count: int, *size: int) -> list[Tensor]:
    """Parts of pictures, mostly from around the face, and half of them mirrored."""
    chosen, room = [], np.subtract((HEIGHT, WIDTH), size)
    for index in random.integers(len(pool), size=count):
        middle: Array = random.normal(EYES_AT[::-1] + (5, 0), (0.3, 0.24) * room)
        top, left = (middle - np.divide(size, 2)).clip(0, room).astype(int)
        parts = [maps[top : top + size[0], left : left + size[1]] for maps in pool[index]]
        chosen.append([maps.flip(1) for maps in parts] if random.random() < 0.5 else parts)
    return [torch.stack(maps).permute(0, 3, 1, 2) for maps in zip(*chosen, strict=True)]


def loss(network: Network, planes: Tensor, truth: Tensor) -> Tensor:
    """The cross-entropy, on one pixel of every four."""
    with torch.autocast("cpu", torch.bfloat16):
        logits = network(planes)
    row, column = torch.randint(2, (2,)).tolist()
    logits, truth = (m[..., row::2, column::2].contiguous().float() for m in (logits, truth))
    (logits, lens), (shares, behind) = (m.split(len(Region), 1) for m in (logits, truth / 255))
    wrong = -(logits.log_softmax(1) * shares * WEIGHTS[:, None, None]).sum(1).mean()
    seen = shares.sum(1, keepdim=True)
    return wrong + 0.7 * functional.binary_cross_entropy_with_logits(lens, behind, seen)


def descend(stepper: torch.optim.Optimizer) -> None:
    with torch.autocast("cpu", torch.bfloat16):
        stepper.step()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seconds", type=float, default=np.inf, help="after which it stops")
    options = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    keep_freed_memory()
    network, state = Network().to(memory_format=LAYOUT), options.out.with_suffix(".pt")
    steppers, step, end = optimisers(network), 0, time.time() + options.seconds
    average = torch.optim.swa_utils.AveragedModel(
        network, multi_avg_fn=torch.optim.swa_utils.get_ema_multi_avg_fn(0.95), use_buffers=True
    )
    parts = [network, average, *steppers]
    if state.exists():
        step, *states = torch.load(state)
        for part, saved in zip(parts, states, strict=True):
            part.load_state_dict(saved)
    scenes, weights = sorted(options.scenes.glob("*.npz")), list(network.parameters())
    pool, losses = deque[tuple[Tensor, Tensor]](maxlen=POOL), list[float]()

    def gradients(random: np.random.Generator) -> tuple[Tensor, ...]:
        for _ in range(step % FRESH == 0 if losses else FIRST):
            pool.append(developed(random, scenes[random.integers(len(scenes))]))
        total = loss(network, *batch(random, pool, *BATCHES[step % len(BATCHES)]))
        losses.append(total.item())
        return torch.autograd.grad(total, weights)

    randoms = np.random.default_rng(step).spawn(THREADS)
    threads = ThreadPoolExecutor(THREADS, initializer=torch.set_flush_denormal, initargs=(True,))
    while step < options.steps and time.time() < end:
        step += 1
        network.train(step < (1 - SETTLE) * options.steps)
        for weight, *each in zip(weights, *threads.map(gradients, randoms), strict=True):
            weight.grad = sum(each) / THREADS
        nn.utils.clip_grad_norm_(weights, 2, error_if_nonfinite=True)
        share = min(step / WARM_UP, (1.005 - step / options.steps) / COOL_DOWN, 1)
        for stepper in steppers:
            stepper.param_groups[0]["lr"] = RATE * share
        list(threads.map(descend, steppers))
        if step % 5 == 0:
            average.update_parameters(network)
        if step % 250 == 0:
            print(step, f"{np.mean(losses[-250 * THREADS :]):.4f}", flush=True)
    torch.save([step, *(part.state_dict() for part in parts)], state)
    export(average.module.folded(), options.out, crop=torch.zeros(1, INPUTS, HEIGHT, WIDTH))


if __name__ == "__main__":
    main()
