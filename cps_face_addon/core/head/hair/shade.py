"""Telling skin from dark hair by its brightness, where the matte is in doubt."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array, blur, smoothstep
from ...face.matte import Matte, Region, cropped

SURE = 0.8  # the share from which a pixel shows what this hair or this skin is like
LIT_HAIR = 80  # the percentile of the hair's brightness that is left without its highlights
ABOVE_HAIR = (1.3, 2.5)  # the factors over that, from which a pixel comes to be skin
LIKE_SKIN = (0.15, 0.35)  # and likewise of the skin's brightness
MOST_ODDS = 25


def by_brightness(matte: Matte, image: Array) -> Matte:
    """It takes an ear against the dark, a shaded temple or a furrowed forehead half for hair. What
    is far brighter than this person's hair is more likely skin.
    """
    hair, skin = matte.shares[..., Region.SCALP_HAIR], matte.shares[..., Region.SKIN]
    crop, seen = cropped(image, matte.to_crop)
    hairy, bare = (hair > SURE) & seen, (skin > SURE) & seen
    if not (hairy.any() and bare.any()):
        return matte
    bright = blur((crop / (crop[bare].mean(0) + 1e-9)).max(2), 1)  # one lamp may light an ear alone
    likely = smoothstep(*ABOVE_HAIR, bright / (np.percentile(bright[hairy], LIT_HAIR) + 1e-6))
    odds = MOST_ODDS ** (likely * smoothstep(*LIKE_SKIN, bright) * seen)
    shares = matte.shares.copy()
    shares[..., Region.SKIN] = (hair + skin) * skin * odds / (skin * odds + hair + 1e-9)
    shares[..., Region.SCALP_HAIR] += skin - shares[..., Region.SKIN]
    return replace(matte, shares=shares)
