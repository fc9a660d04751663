"""The matte's network: a residual U-Net that is light where the pixels are many."""

from copy import deepcopy
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.utils import fuse_conv_bn_eval

from cps_face_addon.core.face.matte import INPUTS, Region

WIDTHS = 32, 48, 64, 64, 64  # at a half of the crop's size, a quarter, and so on
OUTPUTS = len(Region) + 1  # the last is the lenses'


class Normed(nn.Sequential):
    """A convolution with batch normalisation. Without that, most of the deep units die."""

    def __init__(self, convolution: nn.Conv2d | nn.ConvTranspose2d) -> None:
        super().__init__(convolution, nn.BatchNorm2d(convolution.out_channels, momentum=0.02))


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = Normed(nn.Conv2d(width, width, 3, padding=1, bias=False))
        self.second = Normed(nn.Conv2d(width, width, 3, padding=1, bias=False))
        nn.init.constant_(self.second[1].weight, 0.4)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(torch.relu(self.first(x)))


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        pairs, top = list(pairwise(WIDTHS)), WIDTHS[0]
        self.stem = Normed(nn.Conv2d(INPUTS, top, 4, 2, 1, bias=False))
        self.downs = nn.ModuleList(Normed(nn.Conv2d(a, b, 2, 2, bias=False)) for a, b in pairs)
        self.ups = nn.ModuleList(
            Normed(nn.ConvTranspose2d(b, a, 2, 2, bias=False)) for a, b in pairs
        )
        self.encoders, self.decoders = (nn.ModuleList(map(Block, WIDTHS[1:])) for _ in range(2))
        self.last = Normed(nn.Conv2d(top, top, 3, padding=1, bias=False))
        self.out = nn.ConvTranspose2d(top, OUTPUTS, 2, 2)

    def forward(self, crop: Tensor) -> Tensor:
        skips = [torch.relu(self.stem(crop))]
        for down, encoder in zip(self.downs, self.encoders, strict=True):
            skips.append(encoder(down(skips[-1])))
        x = skips.pop()
        for level in reversed(range(len(self.ups))):
            x = skips[level] + self.ups[level](self.decoders[level](x))
        return self.out(x + torch.relu(self.last(x)))

    def folded(self) -> "Network":
        """A copy whose convolutions do the normalising."""
        copy = deepcopy(self).eval()
        for pair in [module for module in copy.modules() if isinstance(module, Normed)]:
            norm = pair.pop(1)
            pair[0] = fuse_conv_bn_eval(pair[0], norm, isinstance(pair[0], nn.ConvTranspose2d))
        return copy
