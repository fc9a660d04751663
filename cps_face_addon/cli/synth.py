"""The `synth` command."""

import argparse

from .. import api
from ..core.lab.synthetic.spec import SceneSpec
from .bar import progress_bar
from .options import add_options, values_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="DIR", required=True, help="the case's folder")
    add("--mesh", metavar="FILE", help="your own head, in place of a random one")
    add("--texture", metavar="IMAGE", help="an albedo for that mesh, in place of its materials")
    add("--blend", metavar="FILE", help="also save the scene, to edit")
    add_options(parser, SceneSpec)


def run(options: argparse.Namespace) -> None:
    spec = SceneSpec(**values_of(options, SceneSpec))
    with progress_bar() as progress:
        folders = api.synthesise(
            options.out,
            spec,
            mesh=options.mesh,
            texture=options.texture,
            blend=options.blend,
            progress=progress,
        )
    print(f"Saved {len(folders)} {'case' if len(folders) == 1 else 'frames'} in {options.out}")
