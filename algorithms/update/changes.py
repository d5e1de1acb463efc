"""Finding what has changed, and applying it to a map."""

from __future__ import annotations

from ...core.jobs.changes.apply_changes_job import APPLY_CHANGES
from ...core.jobs.changes.compare_images_job import COMPARE_IMAGES
from ...core.jobs.changes.find_changes_job import FIND_CHANGES
from ...core.jobs.changes.update_map_job import UPDATE_MAP
from ..framework.algorithm import Algorithm, Group
from ..framework.styles import footprints
from .styles import changes_style, edited_map_style


class UpdateMap(Algorithm):
    identifier = "updatemap"
    title = "Update a map"
    summary = (
        "Lists the buildings that are new, gone or changed since a map was made, likeliest first. "
        "Choose it when you have a map and a newer image; it raises far fewer false alarms than Find changes.\n\n"
        "The map is lined up with the image place by place, and each of its buildings is judged by what the image "
        "shows under its outline. What trees, shadow, cloud or no data hide is not judged. Your map is not edited."
    )
    toolbox_group = Group.ASSESS
    keywords = "change detection,update,cadastre,OpenStreetMap,OSM,new,demolished,extension"
    page = "map-updating"
    declaration = UPDATE_MAP
    styles = {"OUTPUT": changes_style, "OUTPUT_MAP": footprints}


class FindChanges(Algorithm):
    identifier = "findchanges"
    title = "Find changes"
    summary = (
        "Tags each building new, gone, changed or unchanged by comparing extracted footprints with an existing map. "
        "Choose it to update a cadastre or OpenStreetMap.\n\n"
        "A constant shift between the two is estimated and allowed for, and one roof may cover several mapped "
        "buildings. Give the image too, so that buildings it does not show are not called gone."
    )
    toolbox_group = Group.ASSESS
    keywords = "change detection,update,cadastre,OpenStreetMap,OSM,new,demolished"
    page = "find-changes"
    declaration = FIND_CHANGES
    styles = {"OUTPUT": changes_style}


class CompareImages(Algorithm):
    identifier = "compareimages"
    title = "Compare two images"
    summary = (
        "Lists the buildings that are new, gone or changed between two images, likeliest first. "
        "Choose it when you have images of two dates and no map.\n\n"
        "The images may differ in sensor, season, pixel size, CRS and extent, and are lined up. Each building is "
        "judged by both, so a roof that the network misses in one is no change. What cloud hides is not judged."
    )
    toolbox_group = Group.ASSESS
    keywords = "change detection,two dates,before,after,damage,disaster,growth,new,demolished"
    page = "changes/two-images"
    declaration = COMPARE_IMAGES
    styles = {"OUTPUT": changes_style}


class ApplyChanges(Algorithm):
    identifier = "applychanges"
    title = "Apply reviewed changes"
    summary = (
        "Makes the changes that you have accepted, and no others, in a copy of your map. "
        "Choose it after Update a map or Find changes, once you have reviewed their result.\n\n"
        "Your own edits of a proposed outline are kept. All other features keep their geometry, attributes and ids. "
        "Another map than the one compared is refused, and so is a change to a feature that has been edited since."
    )
    toolbox_group = Group.ASSESS
    keywords = "change detection,update,cadastre,review,accept,merge"
    page = "changes/applying"
    declaration = APPLY_CHANGES
    styles = {"OUTPUT": edited_map_style, "OUTPUT_REMOVED": edited_map_style}
