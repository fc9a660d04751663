"""The network: a residual U-Net (Ronneberger et al. 2015) of layers that OpenCV runs."""

from itertools import pairwise

import torch
from torch import Tensor, nn

FINE, CONTEXT = 13, 25  # input channels: see `refinement/evidence.py`
# The output's channels: see `learned/network.py`.
NORMAL, SIGMA, JUMPS, ALBEDO, LABELS = (slice(a, b) for a, b in pairwise((0, 3, 4, 6, 9, 16)))
WIDTHS = 32, 56, 80, 96, 96  # at a half of the picture's size, a quarter, and so on
HEAD, GATES = 24, 8


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
        nn.init.zeros_(self.second.weight)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(torch.relu(self.first(x)))


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        pairs = list(pairwise((FINE, *WIDTHS)))
        self.downs = nn.ModuleList(nn.Conv2d(a, b, 2, 2) for a, b in pairs)
        self.ups = nn.ModuleList(nn.ConvTranspose2d(b, a, 2, 2) for a, b in pairs[1:])
        self.encoders, self.decoders = (nn.ModuleList(map(Block, WIDTHS)) for _ in range(2))
        self.context, self.early = (
            nn.Conv2d(CONTEXT, WIDTHS[1], 1),
            nn.ConvTranspose2d(CONTEXT, WIDTHS[0], 2, 2),
        )
        self.hidden, self.gates = (nn.ConvTranspose2d(WIDTHS[0], n, 2, 2) for n in (HEAD, GATES))
        self.direct, self.gated = (nn.Conv2d(FINE, n, 1) for n in (HEAD, GATES))
        self.out = nn.Conv2d(HEAD + GATES, LABELS.stop, 1)
        for values in self.out.parameters():
            nn.init.zeros_(values)

    def forward(self, fine: Tensor, context: Tensor) -> Tensor:
        x, skips = fine, []
        for level, (down, encoder) in enumerate(zip(self.downs, self.encoders, strict=True)):
            x = down(x)
            x = encoder(x + (self.early, self.context)[level](context) if level < 2 else x)
            skips.append(x)
        x = self.decoders[-1](x)
        for level in reversed(range(len(self.ups))):
            x = self.decoders[level](skips[level] + self.ups[level](x))
        # The gates let the photo's own finest detail through, where it is to be believed.
        hidden = torch.relu(self.hidden(x) + self.direct(fine))
        return self.out(torch.cat([hidden, self.gates(x) * self.gated(fine)], 1))
