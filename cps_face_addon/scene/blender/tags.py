"""The custom property by which our objects, materials and node trees are known."""

ROLE = "cps_face_role"
