from ...core.jobs.changes.update_map_job import UPDATE_MAP
from ..framework.algorithm import Algorithm, Group
from ..framework.styles import footprints
from .styles import changes_style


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
