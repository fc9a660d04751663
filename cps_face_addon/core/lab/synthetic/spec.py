"""The settings of a test scene."""

from dataclasses import dataclass

from ...base.errors import InputError
from ...base.parameters import check_fields, choice, number, switch

SKINS = {
    "matte": "Lambertian, with direct light from true points: the paper's image equation",
    "realistic": "Gloss, subsurface scattering, soft lamps and bounced light",
}
EXPRESSIONS = {
    "neutral": "At rest, with open eyes",
    "closed": "Eyes shut",
    "smile": "A broad smile",
    "open": "Mouth open and brows raised",
    "frown": "Brows down and lips pressed",
    "grin": "A smile that bares the teeth",
}
SPECTRA = {
    "pure": "Each lamp reaches one channel alone",
    "led": "Red, green and blue LEDs",
    "gel": "Coloured gels on white lamps",
    "lcd": "The primaries of a screen",
}
CAMERAS = {
    "ideal": "Three full channels in an sRGB PNG, with no tone curve",
    "raw": "A Bayer mosaic in a DNG",
    "jpeg": "A camera's JPEG: colour matrix, gamut clipping, tone curve and sharpening",
    "phone": "The same with local tone mapping, and colour at half the resolution",
    "edited": "A RAW converter's JPEG, whose tone curve keeps the hue",
    "industrial": "The sensor's linear channels in an untagged 8-bit PNG",
    "webcam": "A small, noisy sensor behind a soft lens, in a JPEG that names no maker",
    "page": "A webcam's frames as the capture page averages and saves them, with its note",
}
SCREENS = {
    "none": "Three lamps",
    "laptop": "Three patches of a screen, with the camera on its top edge",
    "monitor": "Three patches of a screen, with the camera before its middle",
}
HAIR = {
    "bare": "Brows, and on some heads a light stubble",
    "stubble": "A dense shadow of beard, and short hair",
    "beard": "A full beard, and short hair",
    "fringe": "Hair that hangs over the forehead",
}
LIPS = {
    "own": "A little darker and redder than the skin",
    "lipstick": "A strong red, brown or purple",
    "light": "A lower lip that is lighter than the skin, as dark faces often have",
}
PROPS = {
    "none": "Nothing before the face",
    "glasses": "Thick frames without lenses",
    "finger": "A finger before the cheek",
    "hand": "A hand before the mouth or the chin",
    "microphone": "A microphone before the mouth or the chin",
    "scarf": "A scarf around the neck and the jaw",
    "mask": "A mask over the nose and the mouth",
    "hat": "A cap above the brows",
    "headscarf": "Cloth around all but the face",
}
HAIRSTYLES = {
    "none": "No strands",
    "shaved": "A few millimetres",
    "short": "A few centimetres, and shorter at the sides",
    "receding": "Short, with bare temples or a bald crown",
    "combed": "Combed back",
    "fringe": "Cut above the eyes",
    "bob": "Down to the jaw",
    "long": "Down to the shoulders or below",
    "curly": "Ringlets",
    "coiled": "Tight coils that stand from the scalp",
}
GLASSES = {"none": "No glasses", "wire": "Lenses in wire frames", "thick": "Lenses in thick frames"}
ROOM_SOURCES = {
    "even": "From all around",
    "window": "Mostly bluish daylight from one side",
    "ceiling": "Mostly from a warm lamp above",
}
EXPRESSION_UNITS: dict[str, dict[str, float]] = {
    "neutral": {},
    "closed": {"eyeBlink": 1.0},
    "smile": {"mouthSmile": 0.55, "mouthUpperUp": 0.3, "jawOpen": 0.08, "cheekSquint": 0.3},
    "open": {"jawOpen": 0.45, "browInnerUp": 0.4, "browOuterUp": 0.3},
    "frown": {"browDown": 0.7, "mouthFrown": 0.4, "mouthPress": 0.3, "eyeSquint": 0.3},
    "grin": {"mouthSmile": 0.7, "mouthUpperUp": 0.6, "mouthLowerDown": 0.5, "jawOpen": 0.08},
}


@dataclass(frozen=True, kw_only=True)
class SceneSpec:
    """Lamps are placed about the line from the face to the camera, as in the paper."""

    seed: int = number(0, 0, 2**31 - 1, "Chooses the head, its skin and the noise")
    tone: float = number(-1.0, -1, 1, "Skin from very dark (0) to very light (1); below 0, by seed")
    skin: str = choice(SKINS, "How the skin and lamps behave")
    expression: str = choice(EXPRESSIONS, "The random head's expression")
    frames: int = number(1, 1, 10_000, "More than one animates the head, from neutral to its pose")
    yaw: float = number(0.0, -90, 90, "Degrees that the head turns to its left")
    pitch: float = number(0.0, -60, 60, "Degrees that the head nods down")
    roll: float = number(0.0, -60, 60, "Degrees that the head tilts to its right")
    distance: float = number(2.0, 0.5, 50, "Of the lamps from the face, in face heights of 0.19 m")
    elevation: float = number(
        65.0, 5, 90, "Degrees of the lamps; at 90 they are on the camera's line"
    )
    red_azimuth: float = number(90.0, -360, 360, "Degrees anticlockwise from the picture's right")
    green_azimuth: float = number(
        210.0, -360, 360, "Degrees anticlockwise from the picture's right"
    )
    blue_azimuth: float = number(330.0, -360, 360, "Degrees anticlockwise from the picture's right")
    anisotropy: float = number(0.0, 0, 100, "The paper's mu: how much each lamp is a beam")
    sensor_crosstalk: float = number(0.0, 0, 0.9, "The paper's S, off its diagonal")
    lamp_crosstalk: float = number(0.0, 0, 0.9, "The paper's E, off its diagonal")
    noise: float = number(0.5, 0, 50, "Standard deviation of linear light, in 255ths of white")
    height: int = number(1200, 200, 8000, "Of the picture in pixels; its width is three quarters")
    focal_mm: float = number(
        84.0, 20, 300, "Focal length; the camera steps back to keep the framing"
    )
    orthographic: bool = switch("Use an orthographic camera")
    camera: str = choice(CAMERAS, "What the camera does to the light, and the file that it saves")
    lamp_spectrum: str = choice(SPECTRA, "The kind of lamp; the seed chooses its make")
    lamp_scatter: float = number(0.0, 0, 20, "Degrees by which each lamp strays, and its distance")
    balance: float = number(1.0, 0, 1, "Lamps from equal on white paper (0) to equal on skin (1)")
    room_light: float = number(0.0, 0, 1, "White light in the room, as a share of a lamp's")
    glossy_eyes: bool = switch("Give open eyes a cornea, and make eyes and teeth mirror the lamps")
    hair: str = choice(HAIR, "The hair that is painted on the random head")
    prop: str = choice(PROPS, "What stands before the face, or covers it")
    complexion: float = number(0.0, 0, 3, "How unevenly forehead, nose and cheeks are coloured")
    reshape: float = number(0.0, 0, 6, "Millimetres by which the head is bent out of its shape")
    colouring: float = number(0.0, 0, 2, "How much of real faces' colouring the random head gets")
    lips: str = choice(LIPS, "The colour of the random head's lips")
    screen: str = choice(SCREENS, "What lights the head; the focal length sets a screen's distance")
    screen_inches: float = number(15.0, 5, 100, "The screen's diagonal")
    patch: float = number(0.33, 0.02, 0.41, "The share of the screen's width that a patch has")
    hairstyle: str = choice(HAIRSTYLES, "Scalp hair as strands; the seed chooses its colour")
    glasses: str = choice(GLASSES, "Spectacles; the seed chooses their shape and colour")
    clothes: bool = switch("Give the head shoulders and a top")
    wall: float = number(0.0, 0, 1, "The albedo of a wall behind the head; 0 is no wall")
    room_source: str = choice(ROOM_SOURCES, "Where the room's light comes from")
    wide: bool = switch("Make the picture 16:9, as a webcam's is")
    in_turn: int = number(0, 0, 8, "Also a sitting of so many pictures, each under one white light")
    drift: float = number(2.0, 0, 50, "Millimetres that the head moves in a sitting; it also turns")
    auto_exposure: float = number(0.0, 0, 1, "How far a sitting's exposure follows each light")
    blink: int = number(0, 0, 8, "The picture of a sitting in which the random head blinks")

    def __post_init__(self) -> None:
        check_fields(self)
        if self.in_turn and (self.in_turn < 3 or self.frames > 1):
            raise InputError("A sitting has 3 to 8 pictures, and is no animation. Change in_turn.")
        if self.blink > self.in_turn:
            raise InputError(f"There is no picture {self.blink} to blink in. Raise in_turn.")

    def azimuths(self, count: int = 3) -> list[float]:
        """A sitting's further lights stand opposite the first three, and then beside them."""
        first = self.red_azimuth, self.green_azimuth, self.blue_azimuth
        return [azimuth + turn for turn in (0, 180, 90) for azimuth in first][:count]
