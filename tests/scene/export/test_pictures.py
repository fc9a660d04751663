import bpy
import numpy as np
import pytest

from cps_face_addon.core.io.png import encode_png
from cps_face_addon.scene.blender.materials import packed_image, textured_material
from cps_face_addon.scene.export.exporters import export_objects
from tests.scene.read_back import imported


@pytest.mark.parametrize("extension", ["fbx", *["usdz"] * bpy.app.build_options.usd])
def test_packed_pictures_with_no_file_name_or_with_the_same_all_arrive(tmp_path, extension):
    cube, names = bpy.data.objects["Cube"], ["", "", "//a/skin.png", "//b/skin.png"]
    cube.data.materials.clear()
    for index, name in enumerate(names):
        image = packed_image(f"own {index}", encode_png(np.zeros((4 + index, 4, 3), "u1")))
        image.filepath_raw = image.packed_files[0].filepath = name
        cube.data.materials.append(textured_material(image.name, image, gloss=0))
        cube.data.polygons[index].material_index = index
    export_objects([cube], bpy.context.scene, path := tmp_path / f"a.{extension}")
    assert [bpy.data.images[f"own {index}"].filepath for index in range(4)] == names
    imported(path)
    assert {image.size[1] for image in bpy.data.images} >= {4, 5, 6, 7}
