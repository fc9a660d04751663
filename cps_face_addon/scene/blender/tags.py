"""The custom properties by which our objects, materials and node trees are known."""

ROLE = "cps_face_role"
COMPANION = "cps_face_companion"  # on a child of a head: what it is to that head
MATERIALS = "cps_face_views"  # on a face mesh: its materials by view
HELD = "cps_face_held"  # on a mesh: its other materials, images and textures
