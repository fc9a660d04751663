"""Outlines in MediaPipe's numbering of the 468 landmarks. Left and right are the subject's."""

COUNT = 468
SIDES = ("Right", "Left")  # the order of the pairs below

# fmt: off
OVAL = [10, 338, 297, 332, 284, 251, 389, 356, 454, 323, 361, 288, 397, 365, 379, 378, 400, 377,
        152, 148, 176, 149, 150, 136, 172, 58, 132, 93, 234, 127, 162, 21, 54, 103, 67, 109]
LIPS = [61, 185, 40, 39, 37, 0, 267, 269, 270, 409, 291, 375, 321, 405, 314, 17, 84, 181, 91, 146]
MOUTH = [78, 191, 80, 81, 82, 13, 312, 311, 310, 415, 308, 324, 318, 402, 317, 14, 87, 178, 88, 95]
EYES = ([33, 246, 161, 160, 159, 158, 157, 173, 133, 155, 154, 153, 145, 144, 163, 7],
        [263, 466, 388, 387, 386, 385, 384, 398, 362, 382, 381, 380, 374, 373, 390, 249])
BROWS = ([70, 63, 105, 66, 107, 55, 65, 52, 53, 46],
         [300, 293, 334, 296, 336, 285, 295, 282, 283, 276])
CHEEKS = ([116, 117, 118, 119, 100, 36, 205, 207, 214, 192, 213, 147, 123],
          [345, 346, 347, 348, 329, 266, 425, 427, 434, 416, 433, 376, 352])
FOREHEAD = [54, 103, 67, 109, 10, 338, 297, 332, 284, 298, 333, 299, 337, 9, 108, 69, 104, 68]
NOSTRILS = [129, 49, 220, 45, 4, 275, 440, 279, 358, 327, 326, 2, 97, 98]
NOSE = [168, 465, 437, 358, 327, 2, 98, 129, 217, 245]
# fmt: on

# The landmarks that an artist can drag.
KEY_POINTS = {
    "right eye, outer corner": 33,
    "right eye, inner corner": 133,
    "left eye, inner corner": 362,
    "left eye, outer corner": 263,
    "nose tip": 4,
    "mouth, right corner": 61,
    "mouth, left corner": 291,
    "chin": 152,
}
RIGHT_EYE_CORNER, LEFT_EYE_CORNER = 33, 263
CHIN = 152
MIDLINE = [13, 14]  # where the lips' inner edges cross it
RIGHT_SIDE, LEFT_SIDE = 234, 454


def lids(outline: list[int]) -> tuple[list[int], list[int]]:
    """Of an eye or the mouth: the upper edge's landmarks, and those that face them below."""
    half = len(outline) // 2
    return outline[1:half], outline[:half:-1]
