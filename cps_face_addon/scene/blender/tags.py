"""The custom properties by which our objects, materials and node trees are known."""

ROLE = "cps_face_role"
COMPANION = "cps_face_companion"  # on a child of a head: what it is to that head
MATERIALS = "cps_face_views"  # on a face mesh: its materials by view
HELD = "cps_face_held"  # on a mesh: its other materials, images and textures
FOLLOWED = "cps_followed"  # on a companion's vertices: those of the head that they go with
SWATCHES = "cps_swatches"  # on a character: its uncoloured parts' places, and their picture's node
NEW_UVS = "CPS Face"  # on a character whose own UVs cannot hold our maps: the layer that does
CURL = "cps_face_curl"  # on the scalp hair's curves: the radius and the pitch of its curls
# Two companions' names, and that of the node which holds the first one's colour.
SCALP_HAIR, HAIR_SURFACE, HAIR_COLOUR = "scalp hair", "hair surface", "Hair Colour"
GROOM = "Groom"  # the modifier that makes hairs of its guides
