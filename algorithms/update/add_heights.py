from ...core.jobs.heights.job import ADD_HEIGHTS
from ..framework.algorithm import Algorithm, Group
from .styles import heights_style


class AddHeights(Algorithm):
    identifier = "addheights"
    title = "Add heights"
    summary = (
        "Gives each footprint its height, storeys and volume, from a surface model. "
        "Choose it when you have one from lidar or a drone survey. The result stands up in the 3D map view.\n\n"
        "Without a terrain model, the ground is estimated around each building. "
        "Footprints that have no height are flagged, as they are likely false."
    )
    toolbox_group = Group.ASSESS
    keywords = "height,3D,DSM,DTM,lidar,storeys,floors,volume,elevation"
    page = "heights"
    declaration = ADD_HEIGHTS
    styles = {"OUTPUT": heights_style}
