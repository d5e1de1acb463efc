from ...core.jobs.changes.compare_images_job import COMPARE_IMAGES
from ..framework.algorithm import Algorithm, Group
from .styles import changes_style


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
