"""Choosing what a capture shows, and how a viewport looks at it."""

from contextlib import suppress

import bpy

from ..blender.colour import show_plainly
from ..blender.compat import node_of, node_tree
from .companions import put_away, set_hidden
from .stage import FACES, GAVE_WAY, HEAD, MATERIALS, Stage

TAB = "CPS Face"
ASIDE = "cps_face_aside"  # on a face that the head stands in for


def show(stage: Stage, view: str, full: bool, proxy: bool, head: bool = False) -> None:
    """`view` is clay, albedo, normal or confidence. A baked `head` takes the face's place."""
    if baked := stage.find(HEAD):
        set_hidden(baked, hide_viewport=not head, hide_render=not head)
    head = head and baked is not None
    for role in FACES:
        if face := stage.find(role):
            face.hide_viewport = head or full != (role == "face")
            if baked or face.get(ASIDE):  # otherwise, whether it renders is the artist's choice
                face.hide_render, face[ASIDE] = head or role != "face", head
            views, slots = dict(face.data.get(MATERIALS, {})), face.data.materials
            if views.get(view) and slots and slots[0] in views.values():  # not the artist's own
                slots[0] = views[view]
    if wire := stage.find("proxy"):
        wire.hide_viewport = not proxy


def put_faces_aside(stage: Stage, scene: bpy.types.Scene) -> None:
    """For a file with no sidebar: the outliner's eye brings them back."""
    sync_layers(scene)
    for face in filter(None, map(stage.find, FACES)):
        face.pop(GAVE_WAY, None)
        put_away(face)


def sync_layers(scene: bpy.types.Scene) -> None:
    """Let its view layers know of new objects. Their `update` would also evaluate them all."""
    for layer in scene.view_layers:
        len(layer.objects)


def dark_scene(name: str) -> bpy.types.Scene:
    """A new scene in which Cycles shows the lamps' light and nothing else."""
    scene = bpy.data.scenes.new(name)
    scene.world = bpy.data.worlds.new(name)
    node_of(node_tree(scene.world), "BACKGROUND").inputs["Color"].default_value = (0, 0, 0, 1)
    scene.render.engine = "CYCLES"
    show_plainly(scene)
    return scene


def fit_sensor(camera: bpy.types.Camera, scene: bpy.types.Scene) -> None:
    """Fit the whole photo into the scene's frame, whatever shape that has."""
    render = scene.render
    pixel = render.pixel_aspect_x / render.pixel_aspect_y
    frame = pixel * render.resolution_x / render.resolution_y
    wider = camera.sensor_width / camera.sensor_height > frame
    camera.sensor_fit = "HORIZONTAL" if wider else "VERTICAL"


def render_from(stage: Stage, scene: bpy.types.Scene, width: int, height: int) -> None:
    """Make the capture's camera the scene's, at the photo's size."""
    scene.camera, render = stage.find("camera"), scene.render
    render.resolution_x, render.resolution_y, render.resolution_percentage = width, height, 100
    render.pixel_aspect_x = render.pixel_aspect_y = 1
    fit_sensor(scene.camera.data, scene)


def look_through(stage: Stage, context: bpy.types.Context, alone: bool = True) -> None:
    """Show the stage, perhaps alone, through its camera. Only this viewport changes."""
    space, camera = context.space_data, stage.find("camera")
    if not (camera and space and space.type == "VIEW_3D" and camera.visible_get()):
        return
    region = next(region for region in context.area.regions if region.type == "WINDOW")
    fit_sensor(camera.data, context.scene)
    if space.local_view and not alone:
        _toggle_local_view()
    elif alone and not space.local_view:
        selected = list(context.selected_objects)
        for item in selected:
            item.select_set(False)
        camera.select_set(True)
        _toggle_local_view()
        camera.select_set(False)
        for item in selected:
            item.select_set(True)
    if space.local_view:
        for item in context.view_layer.objects:
            item.local_view_set(space, stage.collection in item.users_collection)
    space.use_local_camera, space.camera = True, camera
    space.shading.color_type, space.shading.wireframe_color_type = "TEXTURE", "OBJECT"
    space.overlay.show_relationship_lines = False
    view = space.region_3d
    view.view_location, view.view_distance = stage.root.matrix_world.translation, 0.6
    view.view_perspective, view.view_camera_offset, view.view_camera_zoom = "CAMERA", (0, 0), 28
    if camera.data.sensor_fit == "VERTICAL":  # fill the viewport's height with the photo
        render = context.scene.render
        frame = render.resolution_y / max(render.resolution_x, render.resolution_y)
        size = 0.8 * region.height / (frame * max(region.width, region.height))
        view.view_camera_zoom = 50 * (2 * size**0.5 - 2**0.5)


def look_at_studio(context: bpy.types.Context) -> None:
    """Through the scene's own camera, in a viewport that may have shown a capture alone."""
    space = context.space_data
    if not (space and space.type == "VIEW_3D"):
        return
    if space.local_view:
        _toggle_local_view()
    space.use_local_camera, space.camera = False, context.window.scene.camera
    space.region_3d.view_perspective, space.region_3d.view_camera_zoom = "CAMERA", 0


def _toggle_local_view() -> None:
    """With no `temp_override`, which is not safe while a job runs."""
    bpy.ops.view3d.localview("EXEC_REGION_WIN", frame_selected=False)


def open_sidebar(context: bpy.types.Context) -> None:
    """Show our tab, so that an artist who dropped a photo sees what to press."""
    if not (context.area and context.area.type == "VIEW_3D"):
        return
    context.space_data.show_region_ui = True
    address = context.area.as_pointer()

    def choose_tab() -> None:  # a sidebar has no tabs until it has been drawn
        for window in bpy.context.window_manager.windows:
            for area in (area for area in window.screen.areas if area.as_pointer() == address):
                for region in (region for region in area.regions if region.type == "UI"):
                    with suppress(TypeError, AttributeError):
                        region.active_panel_category = TAB
                area.tag_redraw()

    bpy.app.timers.register(choose_tab, first_interval=0.5)


def keep_in_view(stage: Stage, context: bpy.types.Context) -> None:
    """Add new objects to the local views that show this capture."""
    items = [item for item in stage.collection.objects if item.name in context.view_layer.objects]
    for window in (own for own in context.window_manager.windows if own.scene == context.scene):
        for space in (area.spaces.active for area in window.screen.areas if area.type == "VIEW_3D"):
            for item in items if space.local_view and space.camera in items else ():
                item.local_view_set(space, True)


def rate_of(scene: bpy.types.Scene) -> float:
    """Frames a second."""
    return scene.render.fps / scene.render.fps_base


def set_rate(scene: bpy.types.Scene, rate: float) -> None:
    scene.render.fps = whole = max(round(rate), 1)
    scene.render.fps_base = whole / rate
